"""How many entries the decoder's matrices keep. Each is one multiply-add in the shader."""

from typing import NamedTuple

from din.materials.material import MaterialSpec
from din.materials.roles import ROLES

from .layout import Layout

POINTER_ENTRIES = {0: 0, 2: 8, 3: 9, 4: 12}  # by the cascade's axes
_LEAST_PER_CHANNEL = 3

# Vector instructions on RDNA2, as benchmarks/instructions.py counts them.
_BUDGET = 140  # for a whole sample of up to nine channels
_UV = 11  # the uv and its derivatives
_ELLIPSE = 28  # the pixel's ellipse
_OBLONG = 3  # more for a material that is not square
_STRETCHED = 10  # the derivatives for each shape of stretched cell
_SQUARE = 4  # and for the square cells beside them
_DECODING = {"srgb": 5, "normal": 8 / 3, "linear": 1}  # for each channel


class OutputEntries(NamedTuple):
    linear: int  # those of the primaries alone
    whole: int  # with the cascade's


def _room_beside_stretches(layout: Layout, spec: MaterialSpec) -> int:
    """Returns the instructions that a layout with stretched primaries leaves for its output matrix."""
    width, height = spec.size
    spent = _UV + _ELLIPSE + POINTER_ENTRIES[len(layout.cascade_size)]
    if width != height:
        spent += _OBLONG
    spent += sum(_STRETCHED if stretch else _SQUARE for stretch in layout.stretches(spec.size))
    spent += round(sum(_DECODING[ROLES[role].encoding] for role, _ in spec.channels))
    return max(_LEAST_PER_CHANNEL * len(spec.channels), _BUDGET - spent)


def output_entries(layout: Layout, spec: MaterialSpec) -> OutputEntries:
    """Returns as many as gain anything, or fewer where stretched primaries take up the budget of instructions."""
    channels = len(spec.channels)
    linear = max(4, len(layout.primaries)) * (channels + 3)
    cascade = channels + 2 if layout.cascade_size else 0
    is_budgeted = len(layout.primaries) <= 4 and channels <= 9
    if is_budgeted and layout.mips and any(layout.stretches(spec.size)):
        room = _room_beside_stretches(layout, spec)
        if room < linear + cascade:
            cascade = cascade * room // (linear + cascade + 12)
            linear = room - cascade
    return OutputEntries(linear, linear + cascade)
