"""The arrays of our codec, and how they share a byte budget.

Every primary has mips. Most have the source's sides, halved a few times, since only then do their cells line up with
the texels of the source's levels. A primary may be *stretched*: finer along one axis than along the other, which
suits grooves, grain and threads.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from din.format.array import FORMATS
from din.imaging.grid import mip_sizes
from din.materials.material import MaterialSpec
from din.materials.sampler import cell_stretch
from din.training.network import ArrayShape, Fetch, Network
from din.training.sizes import TOLERANCE, Size
from din.training.to_sampler import counted_bytes


def is_aligned(scale: float) -> bool:
    return math.log2(scale).is_integer()


@cache
def _bits_per_cell(format: str) -> float:
    return 8 * FORMATS[format].nbytes((4, 4), padded=True) / 16


@lru_cache(1 << 14)
def _nbytes(format: str, size: Size, mips: bool) -> int:
    return sum(FORMATS[format].nbytes(level, padded=True) for level in mip_sizes(size, None if mips else 1))


@dataclass(frozen=True, order=True)
class PrimaryPlan:
    scales: tuple[float, float]  # of its sides against the material's
    format: str

    @property
    def level_bias(self) -> float:
        """Its levels keep step with the source's along its finer axis."""
        return round(math.log2(max(self.scales)), 3)

    @property
    def stretched(self) -> bool:
        return max(self.scales) > 1.07 * min(self.scales)

    @property
    def aligned(self) -> bool:
        """Whether its cells line up with the texels of the source's levels."""
        return all(map(is_aligned, self.scales))

    @property
    def bits(self) -> float:
        """Of its finest level, for each of the source's texels."""
        return _bits_per_cell(self.format) * self.scales[0] * self.scales[1]

    def size(self, source: Size, *, whole_blocks: bool = True) -> Size:
        """Returns its cells along each axis. Direct3D, WebGL and WebGPU demand `whole_blocks`."""
        sides = []
        for side, scale in zip(source, self.scales, strict=True):
            if not whole_blocks:
                sides.append(max(1, round(side * scale)))
            elif is_aligned(scale):
                sides.append(4 * max(1, int(side * scale / 4 + 0.5)))
            else:
                sides.append(4 * max(1, int(side * scale / 4)))
        return tuple(sides)

    def nbytes(self, spec: MaterialSpec, mips: bool) -> int:
        return _nbytes(self.format, self.size(spec.size), mips)

    def __str__(self) -> str:
        return f"{self.format}@{self.scales[0]:.2f}x{self.scales[1]:.2f}"


@dataclass(frozen=True)
class Layout:
    primaries: tuple[PrimaryPlan, ...]  # the coarsest first
    cascade_size: Size  # () for no cascade
    mips: bool
    finest_first: bool = False  # how the linear fit starts

    @property
    def formats(self) -> list[str]:
        cascades = ["rgba8"] if self.cascade_size else []
        return [primary.format for primary in self.primaries] + cascades

    def __str__(self) -> str:
        return f"{' '.join(map(str, self.primaries))} → {self.cascade_size}" + (
            ", finest first" if self.finest_first else ""
        )

    def stretches(self, size: Size) -> set[tuple[float, float] | None]:
        """Returns the primaries' distinct `cell_stretch`es, each of which needs its own derivatives."""
        return {cell_stretch(primary.size(size), size, primary.level_bias) for primary in self.primaries}

    def network(self, spec: MaterialSpec) -> Network:
        arrays, fetches = [], []
        for index, primary in enumerate(self.primaries):
            size = primary.size(spec.size)
            levels = max(size).bit_length() if self.mips else 1
            arrays.append(ArrayShape(size, FORMATS[primary.format].channels, spec.wrap, "texel", levels))
            fetches.append(Fetch(index, level_bias=primary.level_bias))
        cascades = []
        if self.cascade_size:
            cascades.append(len(arrays))
            arrays.append(ArrayShape.corner(self.cascade_size, 4))
        return Network(arrays, fetches, cascades, len(spec.channels))

    def estimated_bytes(self, spec: MaterialSpec) -> int:
        """Returns its bytes quickly. Those of the header and the matrices are a guess, on the high side."""
        latents = 1 + sum(FORMATS[primary.format].channels for primary in self.primaries)
        matrices = 4 * ((latents + 6) * len(spec.channels) + latents * len(self.cascade_size))
        header = 880 + 290 * len(self.primaries) + 30 * len(spec.roles) + 5 * len(spec.channels) + 12 * len(spec.name)
        cascade = 4 * math.prod(self.cascade_size)
        return sum(primary.nbytes(spec, self.mips) for primary in self.primaries) + cascade + matrices + header


def fit_layout(
    layout: Layout, spec: MaterialSpec, budget: int, name: str, *, small_cascade: bool = False
) -> Layout | None:
    """Resizes the cascade to fill the budget. Returns None unless the exact bytes are then within 3% below it.

    With `small_cascade`, it is resized only if it must be.
    """

    def used(layout: Layout) -> int:
        return counted_bytes(spec, name, layout.network(spec), layout.formats)

    def fits(layout: Layout) -> bool:
        return budget / (1 + TOLERANCE) <= used(layout) <= budget

    if layout.cascade_size and not (small_cascade and fits(layout)):
        axes = len(layout.cascade_size)
        cells = math.prod(layout.cascade_size) + (budget - used(layout) - 16) // 4
        side = int(max(cells, 0) ** (1 / axes))
        near = itertools.combinations_with_replacement(range(side + 3, max(1, side - 3), -1), axes)
        sizes = [size for size in near if math.prod(size) <= cells and size[0] <= 2 * size[-1]]
        if not sizes:
            return None
        layout = replace(layout, cascade_size=max(sizes, key=math.prod))
    return layout if fits(layout) else None
