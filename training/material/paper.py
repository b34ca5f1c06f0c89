"""The paper's sampler: a 2D primary for the uv, a 1D primary for the footprint, and a 4D cascade."""

import math

import numpy as np

from ...array import Array, plain_format
from ...material import Material, MaterialSpec
from ...metrics import mse_to_psnr
from ...options import CompressOptions
from ...progress import Progress
from ...resample import box_resize, mip_chain
from ...sampler import Sampler
from ..fused.adam import Adam
from ..linear import principal_axes, thinned
from ..network import PACKET, Batch, Network, Read, Table, make_backend, make_batch
from ..sizes import Sizes, solve_sizes
from .export import counted_bytes, to_sampler
from .samples import band_count

_STEPS = {"fast": 60, "default": 400, "best": 2000}


def _network(spec: MaterialSpec, sizes: Sizes) -> Network:
    """One cascade of C channels is several of four, all with the same pointer."""
    channels, lods = len(spec.channels), 8 if spec.side <= 1024 else 12
    tables = [Table(sizes.primary, 3, spec.wrap, "texel"), Table.corner((4 * lods,), 1)]
    tables += [Table.corner((*[sizes.cascade] * 3, lods), min(4, channels - c)) for c in range(0, channels, 4)]
    network = Network(tables, [Read(0), Read(1, first_input=2)], range(2, len(tables)), channels)
    network.pointer()[:, 1:] = np.tile(np.eye(4), (len(tables) - 2, 1))
    network.output()[:, network.latents :] = np.eye(channels)
    return network


def _solve(spec: MaterialSpec, budget: int) -> Network:
    def cost(sizes: Sizes) -> int:
        network = _network(spec, sizes)
        return counted_bytes(spec, "paper", network, [plain_format(table.channels) for table in network.tables])

    def bounded_cost(sizes: Sizes) -> int:
        return max(4 * math.prod(sizes.primary), budget + 1) if 4 * math.prod(sizes.primary) > budget else cost(sizes)

    return _network(spec, solve_sizes(budget, 64 if spec.side <= 2048 else 96, bounded_cost, spec.size))


class FootprintSamples:
    """The supplement's samples: a jittered uv in each texel, and a footprint uⁿ that puts half in LOD 0.

    Their targets come from an emulated trilinear sampler: a network that only reads the source's mips.
    """

    def __init__(self, material: Material, options: CompressOptions) -> None:
        self.spec, self.rng = material.spec, np.random.default_rng(options.seed)
        mips, channels = mip_chain(material.texels), material.texels.shape[-1]
        groups = range(0, channels, 4)
        tables = [Table(self.spec.size, min(4, channels - c), self.spec.wrap, "texel", len(mips)) for c in groups]
        source = Network(tables, [Read(index) for index in range(len(tables))], [], channels)
        source.output()[:, 1:] = np.eye(channels)
        for index, first in enumerate(groups):
            for level, mip in enumerate(mips):
                source.cells(index, level)[...] = mip[..., first : first + 4]
        self._source = make_backend(source, options.backend, options.device)
        width, height = self.spec.size
        # A packet shares one footprint, so its texels are spread along their row.
        columns = np.argsort(np.arange(width) % max(1, width // PACKET), kind="stable")
        corners = np.stack(np.meshgrid(columns / width, np.arange(height) / height, 0), -1).reshape(-1, 3)
        self._batch = make_batch(corners, corners[:, :1], bands=band_count(height), band_input=1)
        self._corners = self._batch.inputs[:, :2].copy()

    def draw(self) -> Batch:
        batch, texel = self._batch, 1 / np.array(self.spec.size, np.float32)[:, None]
        batch.inputs[:, :2] = self._corners + self.rng.random(self._corners.shape, np.float32) * texel
        footprint = self.rng.random((len(batch.lod), 1)) ** math.log2(max(2, self.spec.side))
        batch.lod[:] = np.log2(np.maximum(footprint * self.spec.side, 1))
        batch.inputs[:, 2] = np.maximum(footprint, 1 / self.spec.side)
        batch.target = self._source.forward(batch)
        return batch


def _initialise(network: Network, texels: np.ndarray) -> None:
    """Principal components in the primary and their inverse in the cascade, which beats the uv ramp."""
    mean = thinned(texels).mean(0)
    centred = box_resize(texels, network.tables[0].size) - mean
    axes = principal_axes(centred, 3)
    low, high = np.percentile(thinned(centred) @ axes, [0.1, 99.9], axis=0) + [[-1e-4], [1e-4]]
    network.cells(0)[...] = ((centred @ axes - low) / (high - low)).clip(0, 1)
    footprints = np.linspace(0, 1, network.tables[1].size[0])
    network.cells(1)[:, 0] = footprints**0.25
    side, *_, lods = network.tables[2].size
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 3, indexing="ij")[::-1], -1)
    contrast = np.linspace(1, 0, lods)[:, None, None, None, None]
    cells = (mean + contrast * ((low + grid * (high - low)) @ np.linalg.pinv(axes))).clip(0, 1)
    for index, cascade in enumerate(network.cascades):
        network.cells(cascade)[...] = cells[..., 4 * index : 4 * index + 4]


def train_paper(material: Material, budget: int, options: CompressOptions, progress: Progress) -> Sampler:
    network = _solve(material.spec, budget)
    # The arrays hold [0, 1], and the output matrix stretches that over HDR values.
    peak = np.maximum(material.texels.max((0, 1)), 1)
    _initialise(network, material.texels / peak)
    network.output()[...] *= peak[:, None]
    network.bounds[:] = material.texels.min((0, 1)), material.texels.max((0, 1))
    backend, samples = (make_backend(network, options.backend, options.device), FootprintSamples(material, options))
    cells = slice(network.matrix_floats, None)
    optimiser = Adam(network.parameters[cells], triangle=True)
    steps = options.steps or _STEPS[options.preset]
    for step in range(steps):
        gradient, errors = backend.gradient(samples.draw(), "mae")
        remaining = 1 - step / steps
        optimiser.step(gradient[cells], 0.012 * remaining * min(1, (step + 1) / 10), quantize=remaining < 0.2)
        progress((step + 1) / steps, mse_to_psnr(errors.mean()))
    arrays = [
        Array.from_cells([network.cells(index)], wrap=table.wrap, align=table.align)
        for index, table in enumerate(network.tables)
    ]
    return to_sampler(material.spec, "paper", network, arrays, np.ones(network.features), np.zeros(network.features))
