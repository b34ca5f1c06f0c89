"""How many entries the decoder's matrices keep. Each is one multiply-add in the shader."""

from din.materials.material import MaterialSpec
from din.materials.roles import ROLES

from .layout import Layout

POINTER_ENTRIES = {0: 0, 2: 8, 3: 9, 4: 12}  # by the cascade's axes
# Vector instructions on RDNA2, as benchmarks/instructions.py counts them: what a sample of nine channels may take in
# all, and what goes to the uv and its derivatives, to the pixel's ellipse, and to reshaping it for each shape of cell.
_BUDGET, _UV, _ELLIPSE, _OBLONG, _STRETCHED, _SQUARE = 140, 11, 26, 3, 9, 4
_DECODING = {"srgb": 5, "normal": 8 / 3, "linear": 1}  # for each channel
_LEAST_PER_CHANNEL = 3


def output_entries(layout: Layout, spec: MaterialSpec) -> tuple[int, int]:
    """Without the cascade's, and with them. More gain next to nothing, and stretched primaries leave room for fewer."""
    channels, stretches = len(spec.channels), layout.stretches(spec.size)
    linear, cascade = max(4, len(layout.primaries)) * (channels + 3), (channels + 2) * bool(layout.cascade_size)
    if layout.mips and any(stretches) and len(layout.primaries) <= 4 and channels <= 9:
        filtering = _ELLIPSE + sum(_STRETCHED if stretch else _SQUARE for stretch in stretches)
        fixed = _UV + _OBLONG * (spec.size[0] != spec.size[1]) + POINTER_ENTRIES[len(layout.cascade_size)]
        decoding = round(sum(_DECODING[ROLES[role].encoding] for role, _ in spec.channels))
        room = max(_LEAST_PER_CHANNEL * channels, _BUDGET - fixed - filtering - decoding)
        if room < linear + cascade:
            cascade = cascade * room // (linear + cascade + 12)
            linear = room - cascade
    return linear, linear + cascade
