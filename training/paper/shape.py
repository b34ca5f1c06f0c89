"""The sizes of the paper's sampler, and its arrays as a `Network` and as a stored `Sampler`.

It has a 2D primary for the uv, a 1D primary for the footprint, and a 4D cascade. Without mips it is the paper's
image task: one 2D primary, and a cascade with an axis for each of that primary's channels.
"""

import math
from dataclasses import dataclass

import numpy as np

from din.format.array import Array, plain_format
from din.materials.material import Material, MaterialSpec
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.training.network import ArrayShape, Fetch, Network
from din.training.sizes import Sizes, solve_sizes
from din.training.to_sampler import counted_bytes, to_sampler

_TEXTURE_CHANNELS = 4


@dataclass(frozen=True)
class Shape:
    """The supplement's symbols are beside each field."""

    primary: tuple[int, ...]  # N_p0, as width and height
    latents: int  # the primary's channels
    cascade_side: int  # N_c
    lods: int  # N_lod: the cascade's cells along the footprint's axis; 0 in the image task
    footprint_cells: int  # N_p1; 0 in the image task

    @property
    def cascade(self) -> tuple[int, ...]:
        sides = (self.cascade_side,) * self.latents
        return (*sides, self.lods) if self.lods else sides


@dataclass(frozen=True)
class Cells:
    """The values of the three arrays, each from 0 to 1."""

    primary: np.ndarray  # [height, width, latents]
    footprint: np.ndarray | None  # [footprint cells, 1]; None in the image task
    cascade: np.ndarray  # [lods, side, side, side, channels], or in the image task [side, ..., channels]


def value_range(material: Material) -> np.ndarray:
    """Returns what a cascade's value of 1 stands for in each channel. It passes 1 only for HDR maps."""
    return np.maximum(material.bounds[1], 1)


def _default_rho(spec: MaterialSpec, latents: int, mips: bool) -> float:
    """The supplement's safe defaults, and the values of its figure for the image task's 2D and 3D cascades."""
    if not mips and latents < 4:
        return {2: 4, 3: 32}[latents]
    if spec.side < 1024:
        # The supplement has no value for these, and says that fewer texels want a lower one.
        return 64 * spec.side / 1024
    return 64 if spec.side <= 2048 else 96


def solve_shape(spec: MaterialSpec, budget: int, options: CompressOptions) -> Shape:
    """Finds the sizes that use `budget` bytes and come nearest to ρ."""
    if options.mips:
        latents = 3
        lods = 8 if spec.side <= 1024 else 12
    else:
        latents = options.cascade_dimensions or 4
        lods = 0

    def shape_of(sizes: Sizes) -> Shape:
        return Shape(sizes.primary, latents, sizes.cascade, lods, footprint_cells=4 * lods)

    def cost(sizes: Sizes) -> int:
        if math.prod(sizes.primary) > budget:
            return math.prod(sizes.primary)  # plainly too large, so not worth building
        network = blank_network(spec, shape_of(sizes))
        return counted_bytes(spec, "paper", network, [plain_format(array.channels) for array in network.arrays])

    rho = options.rho or _default_rho(spec, latents, options.mips)
    return shape_of(solve_sizes(budget, rho, cost, spec.size))


def blank_network(spec: MaterialSpec, shape: Shape) -> Network:
    """Wires the arrays together. A texture has four channels, so the cascade is several with one pointer."""
    arrays = [ArrayShape(shape.primary, shape.latents, spec.wrap, "texel")]
    fetches = [Fetch(0)]
    if shape.lods:
        arrays.append(ArrayShape.corner((shape.footprint_cells,), 1))
        fetches.append(Fetch(1, first_input=2))

    channels = len(spec.channels)
    for first in range(0, channels, _TEXTURE_CHANNELS):
        arrays.append(ArrayShape.corner(shape.cascade, min(_TEXTURE_CHANNELS, channels - first)))
    cascades = range(len(fetches), len(arrays))

    network = Network(arrays, fetches, cascades, channels)
    network.pointer()[:, 1:] = np.tile(np.eye(len(shape.cascade)), (len(cascades), 1))
    network.output()[:, network.latents :] = np.eye(channels)
    return network


def filled_network(material: Material, shape: Shape, cells: Cells) -> Network:
    """Returns the network that holds `cells`, and gives the material's channels."""
    network = blank_network(material.spec, shape)
    network.cells(0)[...] = cells.primary
    if cells.footprint is not None:
        network.cells(1)[...] = cells.footprint
    for index, cascade in enumerate(network.cascades):
        first = index * _TEXTURE_CHANNELS
        network.cells(cascade)[...] = cells.cascade[..., first : first + _TEXTURE_CHANNELS]
    network.output()[...] *= value_range(material)[:, None]
    network.bounds[:] = material.bounds
    return network


def stored_sampler(spec: MaterialSpec, network: Network) -> Sampler:
    """Rounds the network's arrays to 8 bits."""
    arrays = [
        Array.from_cells([network.cells(index)], wrap=array.wrap, align=array.align)
        for index, array in enumerate(network.arrays)
    ]
    return to_sampler(spec, "paper", network, arrays, [np.eye(network.features)], np.zeros(network.features))
