"""Layouts that could suit a material and a budget."""

import math
from collections.abc import Iterator

from ...material import MaterialSpec
from .layout import Layout, Slot

MAX_FETCHES = 8
# The details to try, largest first; "t" marks a tripod.
_DETAILS = (
    "bc4t bc4", "bc4 bc5", "bc1 bc4", "bc4", "bc4 bc4", "bc4t bc5", "bc4 bc1", "bc5 bc5", "bc4t bc3", "bc3 bc5",
    "bc5 bc5 bc4", "bc5 bc5 bc5 bc5", "bc4 rgba8", "bc5 rgba8", "rgba8 rgba8", "rgba8 rgba8 rgba8 rgba8",
)  # fmt: skip


def _bases(channels: int, scale: float) -> tuple[Slot, ...]:
    counts = [min(4, channels - first) for first in range(0, channels, 4)]
    if channels == 9:
        counts.pop()  # a normal's z follows from its x and y
    return tuple(Slot({1: "bc4", 2: "bc5"}.get(count, "bc3"), scale, base=True) for count in counts)


def fetch_limit(spec: MaterialSpec) -> int:
    return MAX_FETCHES + max(0, len(spec.channels) - 8) // 2


def starting_layouts(spec: MaterialSpec, budget: int) -> Iterator[Layout]:
    """Each is scaled to the budget; the likeliest come first."""
    channels = len(spec.channels)
    cascades = 1 if channels <= 4 else 2
    side = min(12, max(2, round((0.02 * budget / cascades / 4) ** (1 / 3))))
    bits = Layout((Slot("bc4", 1),) * 4, cascades, (side,) * 3).primary_bits(spec, budget)
    if bits <= 0:
        return
    coarsest = 2
    while sum(slot.bits for slot in _bases(channels, 2.0**-coarsest)) > 0.62 * bits:
        coarsest += 1
    for names in _DETAILS:
        if "t" in names and ("normal", 0) not in spec.channels:
            continue
        details = tuple(
            Slot(n.rstrip("t"), 1 / math.sqrt(1 + i * 0.4), tripod="t" in n) for i, n in enumerate(names.split())
        )
        layout = Layout(_bases(channels, 2.0**-coarsest) + details, cascades, (side,) * 3)
        scaled = layout.scaled_to(layout.primary_bits(spec, budget))
        if scaled is not None and scaled.fetches <= fetch_limit(spec):
            yield scaled
