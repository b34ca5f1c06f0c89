"""The paper's sampler: a 2D primary for the uv, a 1D primary for the footprint, and a 4D cascade.

Without mips it is the paper's image task: one 2D primary, and a cascade with an axis for each of its channels.
"""

import math

import numpy as np

from din.format.array import Array, plain_format
from din.imaging.metrics import mse_to_psnr
from din.imaging.resample import box_resize
from din.materials.material import Material, MaterialSpec
from din.materials.mips import drawn_mips
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.training.backends import make_backend
from din.training.checkpoint import Run
from din.training.fused.adam import Adam
from din.training.fused.source import SourceSampler
from din.training.linear import principal_axes, thinned
from din.training.network import PACKET, ArrayShape, Batch, Fetch, Network, make_batch
from din.training.sizes import Sizes, solve_sizes

from .export import counted_bytes, to_sampler
from .samples import band_count

_STEPS = {"fast": 60, "default": 400, "best": 2000}


def _network(spec: MaterialSpec, sizes: Sizes, options: CompressOptions) -> Network:
    """One cascade of C channels is several of four, all with the same pointer."""
    channels, lods = len(spec.channels), 8 if spec.side <= 1024 else 12
    latents = 3 if options.mips else options.cascade_dimensions or 4
    arrays, fetches, shape = (
        [ArrayShape(sizes.primary, latents, spec.wrap, "texel")],
        [Fetch(0)],
        [sizes.cascade] * latents,
    )
    if options.mips:
        arrays.append(ArrayShape.corner((4 * lods,), 1))
        fetches.append(Fetch(1, first_input=2))
        shape.append(lods)
    cascades = [ArrayShape.corner(shape, min(4, channels - first)) for first in range(0, channels, 4)]
    network = Network(arrays + cascades, fetches, range(len(arrays), len(arrays) + len(cascades)), channels)
    network.pointer()[:, 1:] = np.tile(np.eye(len(shape)), (len(cascades), 1))
    network.output()[:, network.latents :] = np.eye(channels)
    return network


def _solve(spec: MaterialSpec, budget: int, options: CompressOptions) -> Network:
    def cost(sizes: Sizes) -> int:
        if math.prod(sizes.primary) > budget:
            return math.prod(sizes.primary)  # plainly too large, so not worth building
        network = _network(spec, sizes, options)
        return counted_bytes(spec, "paper", network, [plain_format(array.channels) for array in network.arrays])

    # The supplement's values of ρ: 4 and 32 for the 2D and 3D cascades of its figure, and its safe defaults.
    rho = {2: 4, 3: 32}.get(options.cascade_dimensions or 4, 64 if spec.side <= 2048 else 96)
    return _network(spec, solve_sizes(budget, rho, cost, spec.size), options)


class FootprintSamples:
    """The supplement's samples: a jittered uv in each texel, and a footprint uⁿ that puts half in LOD 0."""

    def __init__(self, material: Material, options: CompressOptions) -> None:
        self.spec, self.seed = material.spec, options.seed
        self._source = SourceSampler(drawn_mips(material, None if options.mips else 1), material.spec.wrap)
        width, height = self.spec.size
        # A packet shares one footprint, so its texels are spread along their row.
        columns = np.argsort(np.arange(width) % max(1, width // PACKET), kind="stable")
        corners = np.stack(np.meshgrid(columns / width, np.arange(height) / height, 0), -1).reshape(-1, 3)
        self._batch = make_batch(corners, corners[:, :1], bands=band_count(height), band_input=1)
        self._corners = self._batch.inputs[:, :2].copy()

    def draw(self, step: int) -> Batch:
        rng = np.random.default_rng([self.seed, step])
        batch, texel = self._batch, 1 / np.array(self.spec.size, np.float32)[:, None]
        batch.inputs[:, :2] = self._corners + rng.random(self._corners.shape, np.float32) * texel
        footprint = rng.random((len(batch.lod), 1)) ** math.log2(max(2, self.spec.side))
        batch.lod[:] = np.log2(np.maximum(footprint * self.spec.side, 1))
        batch.inputs[:, 2] = np.maximum(footprint, 1 / self.spec.side)
        batch.target = self._source(batch.inputs, batch.lod[:, 0])
        return batch


def _initialise(network: Network, texels: np.ndarray) -> None:
    """Principal components in the primary and their inverse in the cascade, which beats the uv ramp."""
    mean = thinned(texels).mean(0)
    centred = box_resize(texels, network.arrays[0].size) - mean
    latents = network.arrays[0].channels
    axes = principal_axes(centred, latents)
    low, high = np.percentile(thinned(centred) @ axes, [0.1, 99.9], axis=0) + [[-1e-4], [1e-4]]
    network.cells(0)[...] = ((centred @ axes - low) / (high - low)).clip(0, 1)
    shape = network.arrays[-1].size
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, shape[0])] * latents, indexing="ij")[::-1], -1)
    cells = (low + grid * (high - low)) @ np.linalg.pinv(axes)
    if len(shape) > latents:
        network.cells(1)[:, 0] = np.linspace(0, 1, network.arrays[1].size[0]) ** 0.25
        cells = np.linspace(1, 0, shape[3])[:, None, None, None, None] * cells
    cells = (mean + cells).clip(0, 1)
    for index, cascade in enumerate(network.cascades):
        network.cells(cascade)[...] = cells[..., 4 * index : 4 * index + 4]


def train_paper(material: Material, budget: int, options: CompressOptions, run: Run) -> Sampler:
    network = _solve(material.spec, budget, options)
    # The arrays hold [0, 1], and the output matrix stretches that over HDR values.
    peak = np.maximum(material.bounds[1], 1)
    _initialise(network, material.texels / peak)
    network.output()[...] *= peak[:, None]
    network.bounds[:] = material.bounds
    backend, samples = (make_backend(network, options.backend, options.device), FootprintSamples(material, options))
    cells = slice(network.matrix_floats, None)
    optimiser = Adam(network.parameters[cells], triangle=True)
    steps = options.steps or _STEPS[options.preset]
    for step in run.steps(steps, optimiser.state("cells")):
        gradient, errors = backend.gradient(samples.draw(step), "mae")
        remaining = 1 - step / steps
        optimiser.step(gradient[cells], 0.012 * remaining * min(1, (step + 1) / 10), quantize=remaining < 0.2)
        run.progress((step + 1) / steps, mse_to_psnr(errors.mean()))
    arrays = [
        Array.from_cells([network.cells(index)], wrap=array.wrap, align=array.align)
        for index, array in enumerate(network.arrays)
    ]
    return to_sampler(material.spec, "paper", network, arrays, [np.eye(network.features)], np.zeros(network.features))
