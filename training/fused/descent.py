"""A step of gradient descent on the unquantised cells behind a block-compressed primary."""

import numpy as np

from .level_table import BLOCK_SIDE, FIRST_BLOCK, FIRST_CELL, HEIGHT, WIDTH
from .simd import kernel

_LONGEST_STEP = np.float32(0.2)  # of a cell's range; guards against a curvature that was estimated too low


@kernel
def descend(
    levels: np.ndarray,
    unquantised: np.ndarray,
    cells: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    rate: np.float32,
    feedback: np.float32,
    gains: np.ndarray,
) -> None:
    """Sets unquantised ← cells + feedback · (unquantised − cells) − rate · gradient / curvature.

    The first three are [channel, cell], and `curvature` is [channel, block]. `gains` is scratch for the widest row.
    """
    for number in range(len(levels)):
        level = levels[number]
        width = level[WIDTH]
        blocks_across = (width + BLOCK_SIDE - 1) // BLOCK_SIDE
        for channel in range(len(cells)):
            for y in range(level[HEIGHT]):
                if y % BLOCK_SIDE == 0:
                    curvatures = curvature[channel, level[FIRST_BLOCK] + y // BLOCK_SIDE * blocks_across :]
                    for block in range(blocks_across):
                        gain = rate / curvatures[np.uint64(block)]
                        for x in range(BLOCK_SIDE):
                            gains[np.uint64(BLOCK_SIDE * block + x)] = gain

                first = level[FIRST_CELL] + y * width
                row = unquantised[channel, first:]
                stored = cells[channel, first:]
                slopes = gradient[channel, first:]
                for signed in range(width):
                    at = np.uint64(signed)  # numba wraps negative indices, which would keep this loop scalar
                    step = min(max(slopes[at] * gains[at], -_LONGEST_STEP), _LONGEST_STEP)
                    row[at] = stored[at] + (row[at] - stored[at]) * feedback - step
