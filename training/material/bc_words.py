"""Writes the 64-bit words of BC1 and BC4 blocks, from their endpoints and the cells that those decode to."""

import numpy as np

from din.training.fused.level_table import BLOCK_SIDE

# The selector of each point on a block's line, from the first endpoint to the second.
_BC1_ORDER = np.array([0, 2, 3, 1], np.uint64)
_BC4_ORDER = np.array([0, 2, 3, 4, 5, 6, 7, 1], np.uint64)
_TEXELS = np.arange(BLOCK_SIDE * BLOCK_SIDE, dtype=np.uint64)


def to_blocks(cells: np.ndarray) -> np.ndarray:
    """Cuts [channel, y, x] into [channel, block, texel]. Past the edges, the last cells repeat."""
    channels, height, width = cells.shape
    padded = np.pad(cells, ((0, 0), (0, -height % BLOCK_SIDE), (0, -width % BLOCK_SIDE)), "edge")
    rows = padded.reshape(channels, -1, BLOCK_SIDE, padded.shape[2] // BLOCK_SIDE, BLOCK_SIDE)
    return rows.swapaxes(2, 3).reshape(channels, -1, len(_TEXELS))


def bc_words(texels: np.ndarray, endpoints: np.ndarray) -> np.ndarray:
    """Returns uint64 [block]. `texels` [channel, block, texel] are 0 to 1; `endpoints` is [channel, end, block]."""
    codes = endpoints.astype(np.uint64)
    if len(texels) == 1:
        order, selector_bits, endpoint_bits = _BC4_ORDER, 3, 8
        ends = codes[0]
        values = codes
    else:
        order, selector_bits, endpoint_bits = _BC1_ORDER, 2, 16
        red, green, blue = codes
        ends = red << 11 | green << 5 | blue
        values = np.stack([red << 3 | red >> 2, green << 2 | green >> 4, blue << 3 | blue >> 2])

    # The larger endpoint goes first, which selects the mode without special values.
    is_swapped = ends[0] < ends[1]
    colours = values.astype(np.float32) / 255
    start = np.where(is_swapped, colours[:, 1], colours[:, 0])[..., None]
    span = np.where(is_swapped, colours[:, 0], colours[:, 1])[..., None] - start
    last = len(order) - 1
    steps = ((texels - start) * span).sum(0) * (last / (np.square(span).sum(0) + 1e-20))
    selectors = order[np.rint(steps).clip(0, last).astype(np.uint8)]

    shifts = 2 * endpoint_bits + selector_bits * _TEXELS
    return np.asarray(ends.max(0) | ends.min(0) << endpoint_bits | (selectors << shifts).sum(1))
