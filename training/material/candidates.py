"""Layouts that could suit a material and a budget, and small random changes to them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from random import Random

from din.format.array import FORMATS
from din.materials.material import MaterialSpec

from .layout import Layout, PrimaryPlan, is_aligned

# For each family, the formats that play the parts of BC1, BC3, BC4 and BC5.
_BLOCK_FORMATS = {
    "bc": ("bc1", "bc3", "bc4", "bc5"),
    "portable": ("bc4", "bc5", "bc4", "bc5"),
    "etc": ("etc2_rgb", "etc2_rgba", "eac_r", "eac_rg"),
}
_DRAWS = (0, 0, 0, 1, 1, 1, 2, 3)  # as often as each of those is drawn
_PLAIN_FORMATS = ("r8", "r8", "rg8", "rgba8")
_LEAST_SCALE, _MOST_STRETCH = 1 / 64, 16
_CASCADE_SHARE, _MOST_CASCADE_CELLS = 0.008, 16**3
# The kinds of change, and how often each is drawn.
_CHANGES = {"size": 3, "format": 3, "both": 1, "add": 2, "remove": 0.5, "split": 1, "shift": 2, "base": 3}
_PATIENCE = 2000  # draws in a row that do not fit, after which none will


def _start_order(primary: PrimaryPlan) -> tuple[object, ...]:
    return round(primary.level_bias), primary.stretched, math.prod(primary.scales), primary


@dataclass(frozen=True)
class Space:
    """Every layout that it yields nearly fills the budget, and keeps to the limit on fetches."""

    spec: MaterialSpec
    budget: int
    fetches: int
    mips: bool = True
    cascade_dimensions: int = 2  # 0 for no cascade
    formats: str = "bc"

    @property
    def _most_primaries(self) -> int:
        return self.fetches - (self.cascade_dimensions > 0) - (self.cascade_dimensions == 4)

    @property
    def _texel_bits(self) -> float:
        return 8 * max(1, self.budget) / math.prod(self.spec.size) * (0.75 if self.mips else 1)

    def _layout(self, primaries: Sequence[PrimaryPlan]) -> Layout:
        axes, cells = self.cascade_dimensions, min(_CASCADE_SHARE * self.budget / 4, _MOST_CASCADE_CELLS)
        cascade = (max(3, round(cells ** (1 / axes))),) * axes if axes else ()
        return Layout(tuple(sorted(primaries, key=_start_order)), cascade, self.mips)

    def _suits(self, format: str) -> bool:
        return FORMATS[format].channels <= len(self.spec.channels) + 2

    def _format(self, rng: Random) -> str:
        plain = rng.random() < min(0.9, max(0.05, self._texel_bits / 40 - 0.2))
        choices = _PLAIN_FORMATS if plain else [_BLOCK_FORMATS[self.formats][index] for index in _DRAWS]
        return rng.choice(list(filter(self._suits, choices)))

    def _filled(
        self, primaries: list[PrimaryPlan], elastic: Sequence[int], rng: Random, *, both: bool = False
    ) -> Layout | None:
        """The `elastic` primaries grow or shrink together to fill the budget: each along its coarser axis.

        A square one moves along either, or along `both`.
        """
        axes = {}
        for index in elastic:
            x, y = primaries[index].scales
            axes[index] = (x < y, y < x) if x != y else (1, 1) if both else rng.choice([(1, 1), (1, 1), (1, 0), (0, 1)])

        def scaled(factor: float) -> list[PrimaryPlan]:
            result = list(primaries)
            for index, moving in axes.items():
                scales, square = primaries[index].scales, all(moving)
                most = 1.0 if square else max(scales)
                x, y = (min(most, s * factor ** (m / (1 + square))) for s, m in zip(scales, moving, strict=True))
                result[index] = replace(primaries[index], scales=(x, y))
            return result

        def nbytes(factor: float) -> int:
            return self._layout(scaled(factor)).estimated_bytes(self.spec)

        def bits(factor: float) -> float:
            return sum(FORMATS[p.format].nbytes((4, 4), padded=True) / 2 * math.prod(p.scales) for p in scaled(factor))

        low, high = 1 / 6, 6.0
        if not bits(low) < self._texel_bits < 1.02 * bits(high) or nbytes(low) > self.budget:
            return None
        for _ in range(10):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if nbytes(middle) <= self.budget else (low, middle)
        result = scaled(low)
        sound = all(_LEAST_SCALE <= min(p.scales) >= max(p.scales) / _MOST_STRETCH for p in result)
        return self._layout(result) if sound and nbytes(low) > 0.97 * self.budget - 2000 else None

    def _random(self, rng: Random) -> Layout | None:
        """Small square primaries, and above them a large one, a stretched one, or a pair of those that cross."""
        room = self._most_primaries
        top = min(1.0, 2.0 ** round(math.log2(self._texel_bits / rng.choice([2, 4, 8, 16])) / 2))
        thin, format = top / rng.choice([2, 4]), self._format(rng)
        format = _BLOCK_FORMATS[self.formats][0] if rng.random() < 0.4 else format
        shapes = rng.choice([[(top, top)]] * 2 + [[(top, thin)], [(thin, top)]] + [[(top, thin), (thin, top)]] * 2)
        primaries = [PrimaryPlan(shape, format) for shape in shapes[:room]]
        while len(primaries) < room and rng.random() < 0.95:
            scale = top / rng.choice([1, 2, 2, 2, 4, 4])
            primaries.append(PrimaryPlan((scale, scale), self._format(rng)))
        elastic = range(len(shapes[:room])) if rng.random() < 0.6 else [rng.randrange(len(primaries))]
        return self._filled(primaries, elastic, rng)

    def usual(self, rng: Random) -> list[Layout]:
        """The shapes that most often win, whatever the material: one or two fine primaries that take most of the
        bytes, square, crossed or along one axis, over one or two coarse ones with many channels.
        """
        top, channels = min(1.0, 2.0 ** round(math.log2(self._texel_bits / 4) / 2)), len(self.spec.channels)
        one, four, _, two = _BLOCK_FORMATS[self.formats]
        thin, half, quarter = top / 5, (top / 2, top / 2), (top / 4, top / 4)
        fine = [
            [PrimaryPlan(shape, format) for shape in shapes]
            for format in dict.fromkeys((one, two, four))
            for shapes in (
                [(top, thin), (thin, top)], [(top, thin), (top, thin / 2)], [(thin, top), (thin / 2, top)],
                [(top * 0.7, top * 0.7)], [(top, 2 * thin)], [(2 * thin, top)],
            )
        ]  # fmt: skip
        wide = four if channels > 3 else two
        coarse = [[PrimaryPlan(quarter, wide)] * 2, [PrimaryPlan(half, two), PrimaryPlan(quarter, wide)]]
        if self._texel_bits > 6:
            coarse[0] = [PrimaryPlan(half, two), PrimaryPlan(half, wide)]
        pairs = itertools.product(fine if self._most_primaries >= 3 and channels > 1 else (), coarse)
        layouts = (self._filled((a + b)[: self._most_primaries], range(len(a)), rng, both=True) for a, b in pairs)
        return list(filter(None, layouts))

    def _resized(self, primary: PrimaryPlan, rng: Random) -> PrimaryPlan:
        x, y = primary.scales
        if not (is_aligned(x) and is_aligned(y)) and rng.random() < 0.4:
            rounding = rng.choice([math.floor, math.ceil])
            return replace(primary, scales=(2.0 ** rounding(math.log2(x)), 2.0 ** rounding(math.log2(y))))
        up, little = rng.choice([2, 0.5]), rng.choice([0.75, 1.33])
        nudged = (x * little, y) if x < y else (x, y * little) if y < x else (x * little, y * little)
        x, y = rng.choice([(x * up, y * up), (x * up, y), (x, y * up), (x * up, y / up), nudged])
        return replace(primary, scales=(min(x, 1.0), min(y, 1.0)))

    def _split(self, primaries: list[PrimaryPlan], rng: Random) -> Layout | None:
        """The smallest primary makes way for a narrower twin of another, and the two share that one's bytes."""
        if len(primaries) == self._most_primaries > 1:
            primaries.remove(min(primaries, key=lambda primary: primary.nbytes(self.spec, self.mips)))
        (x, y), share = primaries[0].scales, rng.choice([0.5, 0.25])
        twin = (x * share, y) if x < y or (x == y and rng.random() < 0.5) else (x, y * share)
        format = self._format(rng) if rng.random() < 0.5 else primaries[0].format
        changed = [replace(primaries[0], format=format), PrimaryPlan(twin, self._format(rng)), *primaries[1:]]
        return self._filled(changed, [0], rng) if len(changed) <= self._most_primaries else None

    def _rebased(self, layout: Layout, rng: Random) -> Layout | None:
        """The coarse square primaries make way for others, all at once: they only work well together."""
        top = 2.0 ** math.ceil(max(primary.level_bias for primary in layout.primaries))
        fine = [p for p in layout.primaries if p.stretched or max(p.scales) > top / 2][-2:]
        scales = [top / rng.choice([2, 2, 4]), top / rng.choice([2, 4, 4])][: max(0, self._most_primaries - len(fine))]
        formats = [name for name in dict.fromkeys(_BLOCK_FORMATS[self.formats]) if self._suits(name)]
        coarse = [PrimaryPlan((scale, scale), rng.choice(formats)) for scale in scales]
        return self._filled(fine + coarse, range(len(fine)), rng)

    def _changed(self, layout: Layout, rng: Random) -> Layout | None:
        primaries = list(layout.primaries)
        rng.shuffle(primaries)
        kind = rng.choices(list(_CHANGES), list(_CHANGES.values()))[0]
        odd = [index for index, primary in enumerate(primaries) if not all(map(is_aligned, primary.scales))]
        if kind == "shift" and len(odd) > 1:
            (x, y), factor = primaries[odd[0]].scales, rng.choice([0.6, 0.8])
            primaries[odd[0]] = replace(primaries[odd[0]], scales=(x * factor, y) if x < y else (x, y * factor))
            return self._filled(primaries, odd[1:], rng)
        if kind == "base":
            return self._rebased(layout, rng)
        if kind == "split":
            return self._split(primaries, rng)
        if kind == "add" and len(primaries) < self._most_primaries:
            primaries.insert(0, primaries[0])
            kind = "both"
        if kind == "remove" and len(primaries) > 1:
            primaries.pop()
        if kind in ("size", "both"):
            primaries[0] = self._resized(primaries[0], rng)
        if kind in ("format", "both"):
            primaries[0] = replace(primaries[0], format=self._format(rng))
        # What does not line up with the source anyway loses least by a change of size.
        odd = [index for index, primary in enumerate(primaries) if not all(map(is_aligned, primary.scales))]
        elastic = odd if odd and rng.random() < 0.8 else [rng.randrange(len(primaries))]
        return self._filled(primaries, elastic, rng)

    def layouts(self, rng: Random, near: Sequence[Layout] = ()) -> Iterator[Layout]:
        """Changes to the layouts in `near`, mostly to the first; without any, fresh ones."""
        failures = 0
        while failures < _PATIENCE:
            parent = near[min(len(near) - 1, int(rng.expovariate(0.6)))] if near else None
            layout = self._changed(parent, rng) if parent else self._random(rng)
            failures = 0 if layout else failures + 1
            if layout:
                yield layout
