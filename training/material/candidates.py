"""The layouts that could suit a material and a budget: the usual shapes, and the neighbours of any layout."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from din.format.array import FORMATS
from din.materials.material import MaterialSpec
from din.materials.options import CompressOptions, default_fetches

from .layout import Layout, PrimaryPlan, fit_layout

Plans = tuple[PrimaryPlan, ...]


class _Formats(NamedTuple):
    """A family's block format for each count of channels."""

    r: str
    rg: str
    rgb: str
    rgba: str


_BLOCK_FORMATS = {
    "bc": _Formats("bc4", "bc5", "bc1", "bc3"),
    "portable": _Formats("bc4", "bc5", "bc4", "bc5"),
    "etc": _Formats("eac_r", "eac_rg", "etc2_rgb", "etc2_rgba"),
}
_PLAIN_FORMATS = ("r8", "rg8", "rgba8")
_LEAST_SCALE = 1 / 64
_MOST_STRETCH = 16
_CASCADE_SHARE = 0.008  # of the bytes
_MOST_CASCADE_CELLS = 16**3
_MOST_CODED_CELLS = 8**3  # a download is many times smaller than the budget, and the cascade shrinks least
_MOST_WASTE = 0.03  # of the bytes


def _start_order(plan: PrimaryPlan) -> tuple[object, ...]:
    """Sorts from coarse to fine. The first primary takes the widest range of values, so precise endpoints go first."""
    area = plan.scales[0] * plan.scales[1]
    has_coarse_endpoints = plan.format in ("bc1", "bc3", "etc2_rgb", "etc2_rgba")
    return (
        round(plan.level_bias),
        plan.stretched,
        round(math.log2(area)),
        has_coarse_endpoints,
        plan.scales,
        plan.format,
    )


def _grown(plan: PrimaryPlan, factor: float) -> PrimaryPlan:
    """Multiplies its cells by `factor`: along its coarser axis, or if it is square, along both."""
    x, y = plan.scales
    if x < y:
        x = min(x * factor, y)
    elif y < x:
        y = min(y * factor, x)
    else:
        x = y = min(x * math.sqrt(factor), 1.0)
    return PrimaryPlan((x, y), plan.format)


def _is_sound(plan: PrimaryPlan) -> bool:
    coarser, finer = sorted(plan.scales)
    large_enough = coarser >= _LEAST_SCALE
    too_stretched = finer > _MOST_STRETCH * coarser
    return large_enough and finer <= 1 and not too_stretched


def _resized(plan: PrimaryPlan) -> Iterator[PrimaryPlan]:
    """Yields the same primary in other sizes."""
    x, y = plan.scales
    sizes = [(x * f, y * f) for f in (2, 0.5)] + [(x * f, y) for f in (2, 0.5)] + [(x, y * f) for f in (2, 0.5)]
    sizes += [_grown(plan, factor).scales for factor in (0.75, 1.33)]
    if not plan.aligned:
        sizes += [(2.0 ** near(math.log2(x)), 2.0 ** near(math.log2(y))) for near in (math.floor, math.ceil)]
    for scales in sizes:
        yield PrimaryPlan(scales, plan.format)


@dataclass(frozen=True)
class Space:
    """Every list of primaries that it yields about fills the budget, and keeps to the limit on fetches."""

    spec: MaterialSpec
    budget: int
    fetches: int
    mips: bool = True
    cascade_dimensions: int = 2  # 0 for no cascade
    formats: str = "bc"
    coded: bool = False

    @classmethod
    def of(cls, spec: MaterialSpec, budget: int, options: CompressOptions) -> "Space":
        fetches = options.fetches or default_fetches(len(spec.channels))
        # The normal takes two axes. A third doubles the fetch's cost, and pays only where there is a threshold to
        # learn, or where a lone primary has too few channels.
        has_masks = any(role in ("metallic", "opacity") for role, _ in spec.channels)
        usual_axes = 3 if has_masks or fetches == 2 or not options.mips else 2
        axes = options.cascade_dimensions or usual_axes
        return cls(spec, budget, fetches, options.mips, axes, options.formats, options.coded)

    @property
    def most_primaries(self) -> int:
        cascade_fetches = {0: 0, 2: 1, 3: 1, 4: 2}[self.cascade_dimensions]
        return self.fetches - cascade_fetches

    def layout(self, plans: Sequence[PrimaryPlan]) -> Layout:
        """Adds the cascade."""
        cascade: tuple[int, ...] = ()
        if axes := self.cascade_dimensions:
            cells = min(_CASCADE_SHARE * self.budget / 4, _MOST_CODED_CELLS if self.coded else _MOST_CASCADE_CELLS)
            cascade = (max(3, round(cells ** (1 / axes))),) * axes
        return Layout(tuple(sorted(plans, key=_start_order)), cascade, self.mips)

    @cached_property
    def _texel_bits(self) -> float:
        """What the primaries' finest levels may take, for each of the source's texels."""
        smallest = [PrimaryPlan((1e-6, 1e-6), "bc5")] * min(3, self.most_primaries)
        room = max(1, self.budget - self.layout(smallest).estimated_bytes(self.spec))
        return 8 * room / math.prod(self.spec.size) * (0.75 if self.mips else 1)

    @cached_property
    def _block_formats(self) -> list[str]:
        names = dict.fromkeys(_BLOCK_FORMATS[self.formats])
        return [name for name in names if FORMATS[name].channels <= len(self.spec.channels) + 2]

    @cached_property
    def _all_formats(self) -> list[str]:
        plain = [name for name in _PLAIN_FORMATS if FORMATS[name].channels <= len(self.spec.channels) + 1]
        return self._block_formats + plain

    def _filled(self, fixed: Sequence[PrimaryPlan], elastic: Sequence[PrimaryPlan]) -> Iterator[Plans]:
        """Yields the primaries with the `elastic` ones grown or shrunk to fill the budget, if that can be done."""
        room = self._texel_bits - sum(plan.bits for plan in fixed)
        if room <= 0 or not elastic or len(fixed) + len(elastic) > self.most_primaries:
            return
        factor = room / sum(plan.bits for plan in elastic)
        grown = [_grown(plan, factor) for plan in elastic]
        waste = room - sum(plan.bits for plan in grown)
        if waste < _MOST_WASTE * self._texel_bits and all(map(_is_sound, (*fixed, *grown))):
            yield tuple(sorted((*fixed, *grown), key=_start_order))

    def _fine_shapes(self, top: float) -> Iterator[list[tuple[float, float]]]:
        """Yields the scales of one or two fine primaries: square, stretched, crossed, or stretched alike."""
        thin = top / 4
        yield [(top, top)]
        yield [(top, thin)]
        yield [(thin, top)]
        yield [(top, thin), (thin, top)]
        yield [(top, thin), (top, thin / 2)]
        yield [(thin, top), (thin / 2, top)]

    def usual(self) -> Iterator[Plans]:
        """Yields the shapes that most often win: fine primaries with most of the bytes, over coarse square ones."""
        formats = _BLOCK_FORMATS[self.formats]
        wide = formats.rgba if formats.rgba in self._block_formats else formats.rg
        middle = 2.0 ** round(math.log2(self._texel_bits / 6) / 2)
        for top in sorted({min(1.0, middle), min(1.0, 2 * middle)}):
            pairs = itertools.product((top / 2, top / 4), dict.fromkeys((formats.rg, wide)))
            coarse_plans = [PrimaryPlan((scale, scale), format) for scale, format in pairs]
            for shapes, format in itertools.product(self._fine_shapes(top), self._block_formats):
                fine = [PrimaryPlan(scales, format) for scales in shapes]
                most = min(self.most_primaries - len(fine), len(self.spec.channels) // 2 + 1)
                for count in range(max(0, min(most, 2)), max(0, most) + 1):
                    for coarse in itertools.combinations_with_replacement(coarse_plans, count):
                        yield from self._filled(coarse, fine)
        # These fit where the others do not: at the lowest ratios, and in the smallest budgets.
        for format, count in itertools.product(self._all_formats, range(1, self.most_primaries + 1)):
            whole = PrimaryPlan((1.0, 1.0), format)
            yield from self._filled([], [whole] * count)
            yield from self._filled([whole] * (count - 1), [whole])

    def aligned(self, least_share: float) -> Iterator[Plans]:
        """Yields square primaries whose cells line up with the texels, in `least_share` to all of the budget."""
        top = min(1.0, 2.0 ** math.floor(math.log2(self._texel_bits / 4) / 2))
        formats = [name for name in ("bc4", "bc5") if name in self._block_formats]
        plans = [PrimaryPlan((top / shrink, top / shrink), name) for shrink in (1, 2, 4) for name in formats]
        plans.append(PrimaryPlan((top / 4, top / 4), "rgba8"))
        most_latents = len(self.spec.channels) + 2
        for count in range(1, self.most_primaries + 1):
            for chosen in itertools.combinations_with_replacement(plans, count):
                fills = least_share * self._texel_bits <= sum(plan.bits for plan in chosen) <= self._texel_bits
                latents = sum(FORMATS[plan.format].channels for plan in chosen)
                if fills and latents <= most_latents and all(map(_is_sound, chosen)):
                    yield tuple(sorted(chosen, key=_start_order))

    def _refilled(self, changed: Sequence[PrimaryPlan], others: Sequence[PrimaryPlan]) -> Iterator[Plans]:
        """Yields the ways in which the `others` make room for a change."""
        # What does not line up with the source anyway loses least by a change of size.
        unaligned = [plan for plan in others if not plan.aligned]
        if unaligned:
            yield from self._filled([*changed, *(plan for plan in others if plan.aligned)], unaligned)
            return
        for index, plan in enumerate(others):
            yield from self._filled([*changed, *others[:index], *others[index + 1 :]], [plan])

    def neighbours(self, plans: Plans) -> Iterator[Plans]:
        """Yields the layouts with one primary changed, removed or added."""
        top = 2.0 ** math.ceil(max(plan.level_bias for plan in plans))
        squares = [(top / shrink, top / shrink) for shrink in (2, 4)]
        additions = [PrimaryPlan(scales, format) for scales in squares for format in self._block_formats]
        for index, plan in enumerate(plans):
            others = plans[:index] + plans[index + 1 :]
            yield from self._refilled([], others)
            for format in self._all_formats:
                reformatted = PrimaryPlan(plan.scales, format)
                yield from self._refilled([reformatted], others)
                yield from self._filled(others, [reformatted])
            for resized in _resized(plan):
                yield from self._refilled([resized], others)
            if plan.aligned and not plan.stretched:
                for replacement in additions:
                    yield from self._refilled([replacement], others)
                x, y = plan.scales
                for stretched in ((2 * x, y / 2), (x / 2, 2 * y)):
                    yield from self._refilled([PrimaryPlan(stretched, plan.format)], others)
            elif plan.stretched:
                additions.append(PrimaryPlan(_grown(plan, 0.4).scales[::-1], plan.format))
        for addition in additions:
            yield from self._refilled([addition], plans)

    def exact(self, plans: Plans, recipe: str) -> Layout | None:
        """Returns the layout in whole blocks, within 3% below the budget by its exact bytes, or else None."""
        fixed = [plan for plan in plans if plan.aligned]
        elastic = [plan for plan in plans if not plan.aligned]
        if not elastic:
            fixed, elastic = list(plans[1:]), list(plans[:1])

        def scaled(factor: float) -> Layout:
            return self.layout([*fixed, *(_grown(plan, factor) for plan in elastic)])

        low, high = 0.25, 2.0
        for _ in range(10):
            middle = math.sqrt(low * high)
            if scaled(middle).estimated_bytes(self.spec) <= self.budget:
                low = middle
            else:
                high = middle
        return fit_layout(scaled(low), self.spec, self.budget, recipe, small_cascade=self.coded)
