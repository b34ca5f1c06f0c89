"""The arrays of the default layout, and how they share a byte budget.

A layout is a pyramid. Its *base* primaries are small and have mips: they alone serve the distant LODs,
and they are the low frequencies of the near ones, so their bytes work twice. Its *detail* primaries are
large and have none: they fade out with distance.
"""

import math
from dataclasses import dataclass, replace

from din.format.array import FORMATS
from din.imaging.grid import mip_sizes
from din.materials.material import MaterialSpec
from din.training.network import ArrayShape, Fetch, Network
from din.training.sizes import TOLERANCE, Size, largest_size

from .export import counted_bytes

# Three fetches around the uv give a value and both of its slopes, so one stored channel can act as a
# height field and stand for both components of a normal. In cells of the array:
_TRIPOD = [
    (0.5 * math.cos(angle), 0.5 * math.sin(angle)) for angle in (math.pi * (1 / 4 + k * 2 / 3) for k in range(3))
]


@dataclass(frozen=True)
class PrimaryPlan:
    format: str
    scale: float  # of its sides against the material's; for details, only relative until `fit_layout`
    base: bool = False
    mips: bool = False
    tripod: bool = False

    @property
    def fetches(self) -> int:
        return 3 if self.tripod else 1

    @property
    def bits(self) -> float:
        """For each texel of the material."""
        return FORMATS[self.format].nbytes((4, 4), padded=True) / 2 * self.scale**2 * (4 / 3 if self.mips else 1)

    def size(self, spec: MaterialSpec) -> Size:
        """A detail's sides are whole blocks. A base's follow the source's mips, to line up with them."""
        if self.base or self.scale == 1:
            return tuple(max(1, int(side * self.scale)) for side in spec.size)
        return tuple(4 * max(1, int(side * self.scale / 4)) for side in spec.size)

    def nbytes(self, size: Size) -> int:
        return sum(FORMATS[self.format].nbytes(s, padded=True) for s in mip_sizes(size, None if self.mips else 1))


@dataclass(frozen=True)
class Layout:
    primaries: tuple[PrimaryPlan, ...]
    cascades: int
    cascade_size: Size

    @property
    def fetches(self) -> int:
        return sum(primary.fetches for primary in self.primaries) + self.cascades * (
            2 if len(self.cascade_size) == 4 else 1
        )

    @property
    def bases(self) -> tuple[PrimaryPlan, ...]:
        return tuple(primary for primary in self.primaries if primary.base)

    @property
    def details(self) -> tuple[PrimaryPlan, ...]:
        return tuple(primary for primary in self.primaries if not primary.base)

    @property
    def formats(self) -> list[str]:
        return [primary.format for primary in self.primaries] + ["rgba8"] * self.cascades

    def __str__(self) -> str:
        primaries = (f"{s.format}@{s.scale:.2f}{'m' * s.mips}{'t' * s.tripod}" for s in self.primaries)
        return f"{' '.join(primaries)} → {self.cascades} × {self.cascade_size}"

    def network(self, spec: MaterialSpec, sizes: list[Size] | None = None) -> Network:
        arrays, fetches = [], []
        for index, (primary, size) in enumerate(
            zip(self.primaries, sizes or [s.size(spec) for s in self.primaries], strict=True)
        ):
            levels = max(size).bit_length() if primary.mips else 1
            arrays.append(ArrayShape(size, FORMATS[primary.format].channels, spec.wrap, "texel", levels))
            bias = math.log2(math.sqrt(size[0] * size[1]) / spec.side)
            # A detail is half gone where a pixel covers two of its cells, since from there on it aliases.
            fade = (
                None
                if primary.base or not self.bases[0].mips
                else (max(0.0, round(-0.5 - bias, 2)), max(2.0, round(1 - bias, 2)))
            )
            for x, y in _TRIPOD if primary.tripod else [(0, 0)]:
                fetches.append(Fetch(index, 0, (round(x / size[0], 8), round(y / size[1], 8)), bias, fade))
        cascades = range(len(arrays), len(arrays) + self.cascades)
        return Network(
            arrays + [ArrayShape.corner(self.cascade_size, 4)] * self.cascades, fetches, cascades, len(spec.channels)
        )

    def scaled_to(self, bits: float) -> "Layout | None":
        """With its details scaled together, none past full size, so that the primaries take `bits` a texel."""

        def scaled(factor: float) -> tuple[PrimaryPlan, ...]:
            return tuple(s if s.base else replace(s, scale=min(1.0, s.scale * factor)) for s in self.primaries)

        low, high = 0.0, 64.0
        if not sum(s.bits for s in scaled(low)) < bits < sum(s.bits for s in scaled(high)):
            return None
        for _ in range(32):
            middle = (low + high) / 2
            low, high = (middle, high) if sum(s.bits for s in scaled(middle)) < bits else (low, middle)
        return replace(self, primaries=scaled(low))

    def primary_bits(self, spec: MaterialSpec, budget: int) -> float:
        """What is left for the primaries, a texel, after the cascades and a guess at the header."""
        overhead = 4 * self.cascades * math.prod(self.cascade_size) + 900 + 330 * self.fetches
        return 8 * (budget - overhead) / math.prod(spec.size)


def fit_layout(layout: Layout, spec: MaterialSpec, budget: int, name: str) -> Network | None:
    """A network within 3% below the budget: the smallest detail takes up what rounding leaves over."""
    sizes = [primary.size(spec) for primary in layout.primaries]
    last = min(
        (i for i, primary in enumerate(layout.primaries) if not primary.base), key=lambda i: layout.primaries[i].scale
    )
    primary, margin = layout.primaries[last], 0
    room = budget - counted_bytes(spec, name, layout.network(spec, sizes), layout.formats) + primary.nbytes(sizes[last])
    while size := largest_size(spec.size, lambda size, room=room - margin: primary.nbytes(size) <= room, 4, 3):  # type: ignore[misc]
        sizes[last] = size
        network = layout.network(spec, sizes)
        used = counted_bytes(spec, name, network, layout.formats)
        if used <= budget:
            return network if used * (1 + TOLERANCE) >= budget else None
        margin += max(8, used - budget)
    return None
