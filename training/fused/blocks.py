"""What the kernels of all block formats share. Cells are centred: a stored value v is held as v − ½.

A block's *place* is (its first cell, its first channel, the level's width, its columns, its rows, and the strides
across cells and between channels). One block is one SIMD vector a channel.
"""

from typing import Any

import numpy as np

from .simd import LANES as L
from .simd import inlined, kernel, narrow, widen

F, U = np.float32, np.uint64
SCRATCH_FLOATS = 16 * L


@inlined
def tile_rows(level: Any, start: int, stop: int) -> tuple[int, int]:
    return max(0, (start - level[0]) // level[1]), min(level[2], (stop - level[0]) // level[1])


@inlined
def read_block(wanted: Any, place: Any, channel: int, s: Any, row: int) -> None:
    """Into `s` from `row` on. Past the level's edge, the last cells repeat."""
    at, first, width, columns, rows, _, _ = place
    for j in range(4):
        for i in range(4):
            s[U(row + 4 * j + i)] = widen(
                wanted[U(first + channel), U(at + min(j, rows - 1) * width + min(i, columns - 1))]
            )


@inlined
def write_block(cells: Any, place: Any, channel: int, s: Any, row: int) -> None:
    at, first, width, columns, rows, across, between = place
    for j in range(rows):
        for i in range(columns):
            cells[U((at + j * width + i) * across + (first + channel) * between)] = narrow(s[U(row + 4 * j + i)], cells)


@kernel
def pull(
    levels: Any, start: int, wanted: Any, cells: Any, across: int, between: int, gradient: Any, curvature: Any,
    rate: Any, memory: Any,
) -> None:  # fmt: skip
    """wanted ← cells + memory · (wanted − cells) − rate · gradient / curvature.

    `gradient` [channel, cell] has the cells from `start` on, and `curvature` is [channel, block].
    """
    for number in range(len(levels)):
        level = levels[number]
        (top, bottom), width = tile_rows(level, start, start + gradient.shape[1]), level[1]
        for c in range(len(wanted)):
            for y in range(top, bottom):
                at = level[0] + y * width
                line, slopes, stored = wanted[c, at:], gradient[c, at - start :], cells[at * across + c * between :]
                blocks = curvature[c, level[3] + y // 4 * ((width + 3) // 4) :]
                for block in range((width + 3) // 4):
                    gain = rate / blocks[U(block)]
                    for x in range(4 * block, min(4 * block + 4, width)):
                        cell, step = widen(stored[U(x * across)]), min(max(slopes[U(x)] * gain, F(-0.2)), F(0.2))
                        line[U(x)] = narrow(cell + (widen(line[U(x)]) - cell) * memory - step, line)
