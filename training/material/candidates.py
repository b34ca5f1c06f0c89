"""Layouts that could suit a material and a budget, and small changes to them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from din.format.array import FORMATS
from din.materials.material import MaterialSpec

from .layout import Layout, PrimaryPlan

MAX_FETCHES = 8
_PLAIN = {"bc1": "rgba8", "bc3": "rgba8", "bc4": "r8", "bc5": "rg8"}
# The details to try, the likeliest first and within each the largest first; "t" marks a tripod.
_DETAILS = (
    "bc4t bc1", "bc4t bc4", "bc1", "bc4 bc5", "bc4t bc3", "bc4", "bc1 bc4", "bc4t bc5", "bc4 bc1", "bc5 bc4", "bc4 bc4",
    "bc4 bc4 bc5", "bc5 bc5", "bc4 bc4t", "bc4t", "bc3 bc5", "bc5 bc5 bc4", "bc5 bc5 bc5 bc5", "r8",
    "bc4 rgba8", "bc5 rgba8", "rgba8 rgba8", "rgba8 rgba8 rgba8 rgba8",
)  # fmt: skip
# The bases to try by their count of latent channels; each "+" doubles a side, and each "-" halves it.
_BASES = {
    1: ("bc4", "r8", "bc4+"),
    2: ("bc5", "bc4", "bc4+ bc4", "rg8"),
    3: ("bc3", "bc5 bc4", "bc5", "bc1", "bc1 bc4+", "bc5- bc4", "rgba8", "bc3 bc3-"),
    4: ("bc3", "bc5 bc5", "bc5", "bc3 bc5", "bc3 bc4+", "rgba8"),
    8: (
        "bc3 bc3",
        "bc5 bc5",
        "bc3 bc5",
        "bc3 bc5 bc5",
        "rgba8",
        "bc3 bc5+",
        "bc3 rgba8",
        "bc3 rgba8-",
        "bc3",
        "bc3 bc4+",
        "bc3 bc3+",
    ),
}


@dataclass(frozen=True)
class Space:
    """Every layout that it returns is scaled to the budget and keeps to the limit on fetches."""

    spec: MaterialSpec
    budget: int
    mips: bool = True
    cascade_dimensions: int = 3
    blocks: bool = True  # whether BC formats may be used

    def _format(self, name: str) -> str:
        name = name.strip("+-t")
        return name if self.blocks else _PLAIN.get(name, name)

    def _cascade_size(self, cascades: int, share: float) -> tuple[int, ...]:
        cells = min(share * self.budget / 4 / cascades, 24**3)
        return (max(2, min(64, round(cells ** (1 / self.cascade_dimensions)))),) * self.cascade_dimensions

    def fitted(self, layout: Layout) -> list[Layout]:
        """The layout, if it can be made to fit; it gives up a cascade for a fetch if it must."""
        limit = MAX_FETCHES + max(0, len(self.spec.channels) - 9) // 2
        if layout.fetches > limit and layout.cascades > 1:
            layout = replace(layout, cascades=1, cascade_size=self._cascade_size(1, 0.02))
        scaled = layout.scaled_to(layout.primary_bits(self.spec, self.budget))
        return [scaled] if scaled is not None and scaled.fetches <= limit else []

    def _bases(self) -> list[tuple[PrimaryPlan, ...]]:
        channels = len(self.spec.channels)
        extra = " bc3" * max(0, math.ceil((channels - 9) / 4))  # of nine, a normal's z follows from x and y
        options = [(names + extra).split() for names in _BASES[channels if channels <= 4 else 8]]
        bits, scale = 8 * self.budget / math.prod(self.spec.size), 0.25
        while (
            sum(PrimaryPlan(self._format(name), scale, base=True, mips=self.mips).bits for name in options[0])
            > 0.62 * bits
        ):
            scale /= 2
        return [
            tuple(
                PrimaryPlan(
                    self._format(name), scale * 2.0 ** (name.count("+") - name.count("-")), base=True, mips=self.mips
                )
                for name in names
            )
            for names in options
        ]

    def other_details(self, layout: Layout) -> Iterator[Layout]:
        for names in _DETAILS:
            details = tuple(
                PrimaryPlan(self._format(name), (1 + 0.5 * index) ** -0.5, tripod=name.endswith("t"))
                for index, name in enumerate(names.split())
            )
            has_normal = ("normal", 0) in self.spec.channels
            excess = sum(FORMATS[primary.format].channels for primary in details) - len(self.spec.channels)
            if (has_normal or not any(primary.tripod for primary in details)) and excess <= 2:
                yield from self.fitted(self._with_usual_cascades(layout.bases + details))

    def other_bases(self, layout: Layout) -> Iterator[Layout]:
        for bases in self._bases():
            yield from self.fitted(self._with_usual_cascades(bases + layout.details))

    def _with_usual_cascades(self, primaries: tuple[PrimaryPlan, ...]) -> Layout:
        cascades = 1 if len(self.spec.channels) <= 4 else 2
        return Layout(primaries, cascades, self._cascade_size(cascades, 0.02))

    def starts(self) -> Iterator[Layout]:
        for bases in self._bases():
            yield from self.other_details(Layout(bases, 0, ()))

    def other_sizes(self, layout: Layout) -> Iterator[Layout]:
        """One detail larger or smaller against the others."""
        for index in range(len(layout.bases), len(layout.primaries) - 1):
            for factor in (1.3, 0.8, 1.8):
                primaries = list(layout.primaries)
                primaries[index] = replace(primaries[index], scale=primaries[index].scale * factor)
                yield from self.fitted(replace(layout, primaries=tuple(primaries)))

    def other_cascades(self, layout: Layout) -> Iterator[Layout]:
        for cascades, share in ((layout.cascades, 0.06), (layout.cascades, 0.006), (layout.cascades + 1, 0.03)):
            changed = replace(layout, cascades=cascades, cascade_size=self._cascade_size(cascades, share))
            yield from (fitted for fitted in self.fitted(changed) if fitted.cascades == cascades)
