"""The scratch rows in which the ETC2 and EAC encoders compare candidates. Each lane is a texel of the block."""

from .simd import Floats, inlined, load_row, store_row

# Each of these is the first of three rows, one for each channel.
TEXELS = 0  # what the block should hold
TRIED = 3  # what the candidate at hand decodes to
BEST = 6  # and the best so far

TRIED_SELECTORS = 9
BEST_SELECTORS = 10


@inlined
def keep_tried(scratch: Floats, channels: int) -> None:
    """Makes the candidate at hand the best."""
    store_row(scratch, BEST_SELECTORS, load_row(scratch, TRIED_SELECTORS))
    for channel in range(channels):
        store_row(scratch, BEST + channel, load_row(scratch, TRIED + channel))


@inlined
def stored_position(texel: int) -> int:
    """Returns a texel's position among a word's selectors. Lanes go row by row, and selectors column by column."""
    return 4 * (texel % 4) + texel // 4
