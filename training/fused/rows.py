"""Bilinear interpolation, and its gradient to the cells, for a packet whose samples share one y.

Such a packet touches a short run of cells in two rows. The rows are blended first, and then every cell of the run
meets every sample through the tent function, so nothing is gathered or scattered.
"""

from typing import Any

import numpy as np

from .simd import LANES as L
from .simd import absolute, inlined, load, load_like, maximum, ramp, splat, store, to_cells, zero_cells

F = np.float32
LONGEST_RUN = 3 * L  # in cells: beyond, gathering is cheaper


@inlined
def wrap_cell(cell: int, side: int, wrap: int) -> int:
    if 0 <= cell < side:
        return cell
    if wrap == 1:
        return cell % side
    if wrap == 2:
        return min(cell % (2 * side), (-1 - cell) % (2 * side))
    return 0 if cell < 0 else side - 1


@inlined
def tent_at(x: Any) -> Any:
    return maximum(1.0 - absolute(x), 0.0)


@inlined
def _along(
    zero: Any, width: int, level: Any, cells: Any, x: Any, y: Any, gain: Any,
    rows: Any, first: int, run: Any, backward: bool,
) -> None:  # fmt: skip
    """`zero` and `width` are constants, so that the unused channels of a narrow array compile away."""
    side, low = np.int64(level.side[0]), np.floor(y)
    near = wrap_cell(int(low), level.side[1], level.wrap[1]) * side * width
    far = wrap_cell(int(low) + 1, level.side[1], level.wrap[1]) * side * width
    far_share = gain * (y - low)
    near_share = gain - far_share
    store(run, 4 * L, x)
    end = int(np.floor(run[5 * L - 1])) + 2
    for start in range(int(np.floor(run[4 * L])), end, L):
        count, inside = min(L, end - start), 0 <= start <= side - L
        a = b = c = d = splat(0.0)
        if backward:
            places = ramp(F(start))
            for lane in range(L):
                tent, at = tent_at(places - run[4 * L + lane]), np.uint64(first + lane)
                a += tent * rows[at]
                if width > 1:
                    b += tent * rows[at + np.uint64(L)]
                if width > 2:
                    c += tent * rows[at + np.uint64(2 * L)]
                    d += tent * rows[at + np.uint64(3 * L)]
            store(run, 0, a)
            store(run, L, b)
            store(run, 2 * L, c)
            store(run, 3 * L, d)
            sums = to_cells(load_like(run, 0, zero))
            if inside:
                store(cells, near + start * width, load_like(cells, near + start * width, zero) + sums * near_share)
                store(cells, far + start * width, load_like(cells, far + start * width, zero) + sums * far_share)
                continue
            store(run, 0, sums)
        elif inside:
            above, below = load_like(cells, near + start * width, zero), load_like(cells, far + start * width, zero)
            store(run, 0, above * near_share + below * far_share)
        if not inside:
            for cell in range(count):
                column = wrap_cell(start + cell, side, level.wrap[0]) * width
                for channel in range(width):
                    at = np.uint64(cell * width + channel)
                    upper, lower = np.uint64(near + column + channel), np.uint64(far + column + channel)
                    if backward:
                        cells[upper] += run[at] * near_share
                        cells[lower] += run[at] * far_share
                    else:
                        run[at] = cells[upper] * near_share + cells[lower] * far_share
        if not backward:
            for cell in range(count):
                tent, at = tent_at(x - F(start + cell)), np.uint64(cell * width)
                a += tent * run[at]
                if width > 1:
                    b += tent * run[at + np.uint64(1)]
                if width > 2:
                    c += tent * run[at + np.uint64(2)]
                    d += tent * run[at + np.uint64(3)]
            store(rows, first, load(rows, first) + a)
            if width > 1:
                store(rows, first + L, load(rows, first + L) + b)
            if width > 2:
                store(rows, first + 2 * L, load(rows, first + 2 * L) + c)
                store(rows, first + 3 * L, load(rows, first + 3 * L) + d)


@inlined
def along_row(
    level: Any, cells: Any, u: Any, v: Any, gain: Any, rows: Any, first: int, run: Any, backward: bool
) -> None:
    """Adds the cells at the ascending `u` and the one `v` to the rows from `rows[first]` on, or `backward` those
    rows to the cells. `run` is five rows of scratch.
    """
    x, y = u * level.scale[0] + level.shift[0], v * level.scale[1] + level.shift[1]
    if level.width == 1:
        _along(zero_cells(1), np.int64(1), level, cells, x, y, gain, rows, first, run, backward)
    elif level.width == 2:
        _along(zero_cells(2), np.int64(2), level, cells, x, y, gain, rows, first, run, backward)
    else:
        _along(zero_cells(4), np.int64(4), level, cells, x, y, gain, rows, first, run, backward)
