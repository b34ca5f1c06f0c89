"""Bilinear interpolation, and its gradient to the cells, for a packet whose samples share one v and ascend in u.

Such a packet touches a short run of cells in two lines of the level. The lines are blended first, and then every cell
of the run meets every sample through the tent function, so nothing is gathered or scattered.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, int64, uint64

from .interpolate import MAX_WIDTH, MIRROR, REPEAT, Level
from .simd import (
    LANES,
    Cells,
    Float,
    Floats,
    Lanes,
    absolute,
    add_to,
    add_to_row,
    cell_width,
    inlined,
    load_like,
    maximum,
    ramp,
    splat,
    store,
    store_row,
    to_cells,
    zero_cells,
)

LONGEST_RUN = 3 * LANES  # in cells: beyond, gathering is cheaper

# The scratch buffer holds LANES cells of the run, and then a row of the samples' positions along it.
RUN_ROWS = MAX_WIDTH + 1
_POSITIONS = MAX_WIDTH * LANES


class Run(NamedTuple):
    """The cells of a level that a packet touches."""

    x: Lanes  # the samples' positions, in cells
    start: int  # the first column, before wrapping
    stop: int
    near: int  # the offset of the line at or before the samples
    far: int  # and of the next line
    near_weight: Float
    far_weight: Float


@inlined
def wrap_cell(cell: int, side: int, wrap: int) -> int:
    """Brings a cell's number along one axis into 0 … side − 1."""
    if 0 <= cell < side:
        return cell
    if wrap == REPEAT:
        return cell % side
    if wrap == MIRROR:
        return min(cell % (2 * side), (-1 - cell) % (2 * side))
    return 0 if cell < 0 else side - 1


@inlined
def tent_at(x: Lanes) -> Lanes:
    """Returns the weight that linear interpolation gives to a cell at the distance x."""
    return maximum(1.0 - absolute(x), 0.0)


@inlined
def locate_run(level: Level, u: Lanes, v: Float, gain: Float, scratch: Floats) -> Run:
    """Finds the run under the samples, with weights that add up to `gain`. Their positions stay in `scratch`."""
    x = u * level.scale[0] + level.shift[0]
    y = v * level.scale[1] + level.shift[1]
    store(scratch, _POSITIONS, x)
    start = int(np.floor(scratch[_POSITIONS]))
    stop = int(np.floor(scratch[_POSITIONS + LANES - 1])) + 2
    line = np.floor(y)
    line_floats = level.side[0] * level.width
    near = wrap_cell(int(line), level.side[1], level.wrap[1]) * line_floats
    far = wrap_cell(int(line) + 1, level.side[1], level.wrap[1]) * line_floats
    far_weight = gain * (y - line)
    return Run(x, start, stop, near, far, gain - far_weight, far_weight)


@inlined
def _read(like: Cells, level: Level, cells: Floats, run: Run, out: Floats, first_row: int, scratch: Floats) -> None:
    width = cell_width(like)
    side = int64(level.side[0])
    for start in range(run.start, run.stop, LANES):
        count = min(LANES, run.stop - start)

        # Blend the two lines into `scratch`: at once, or cell by cell where they may wrap.
        if 0 <= start <= side - LANES:
            near = load_like(cells, run.near + start * width, like)
            far = load_like(cells, run.far + start * width, like)
            store(scratch, 0, near * run.near_weight + far * run.far_weight)
        else:
            for cell in range(count):
                column = wrap_cell(start + cell, side, level.wrap[0]) * width
                for channel in range(width):
                    near_value = cells[uint64(run.near + column + channel)]
                    far_value = cells[uint64(run.far + column + channel)]
                    scratch[uint64(cell * width + channel)] = near_value * run.near_weight + far_value * run.far_weight

        # Each lane is a sample. Add every cell to it.
        red = green = blue = alpha = splat(0.0)
        for cell in range(count):
            weight = tent_at(run.x - float32(start + cell))
            at = cell * width
            red += weight * scratch[uint64(at)]
            if width > 1:
                green += weight * scratch[uint64(at + 1)]
            if width > 2:
                blue += weight * scratch[uint64(at + 2)]
                alpha += weight * scratch[uint64(at + 3)]
        add_to_row(out, first_row, red)
        if width > 1:
            add_to_row(out, first_row + 1, green)
        if width > 2:
            add_to_row(out, first_row + 2, blue)
            add_to_row(out, first_row + 3, alpha)


@inlined
def read_run(level: Level, cells: Floats, run: Run, out: Floats, first_row: int, scratch: Floats) -> None:
    """Adds the interpolated channels to `out`, a row for each."""
    if level.width == 1:
        _read(zero_cells(1), level, cells, run, out, first_row, scratch)
    elif level.width == 2:
        _read(zero_cells(2), level, cells, run, out, first_row, scratch)
    else:
        _read(zero_cells(4), level, cells, run, out, first_row, scratch)


@inlined
def _scatter(
    like: Cells, level: Level, d_cells: Floats, run: Run, d_out: Floats, first_row: int, scratch: Floats
) -> None:
    width = cell_width(like)
    side = int64(level.side[0])
    for start in range(run.start, run.stop, LANES):
        # Each lane is a cell. Add every sample to it.
        columns = ramp(float32(start))
        red = green = blue = alpha = splat(0.0)
        for sample in range(LANES):
            weight = tent_at(columns - scratch[_POSITIONS + sample])
            at = first_row * LANES + sample
            red += weight * d_out[uint64(at)]
            if width > 1:
                green += weight * d_out[uint64(at + LANES)]
            if width > 2:
                blue += weight * d_out[uint64(at + 2 * LANES)]
                alpha += weight * d_out[uint64(at + 3 * LANES)]
        store_row(scratch, 0, red)
        store_row(scratch, 1, green)
        store_row(scratch, 2, blue)
        store_row(scratch, 3, alpha)
        sums = to_cells(load_like(scratch, 0, like))

        # Share the sums between the two lines: at once, or cell by cell where they may wrap.
        if 0 <= start <= side - LANES:
            add_to(d_cells, run.near + start * width, sums * run.near_weight)
            add_to(d_cells, run.far + start * width, sums * run.far_weight)
        else:
            store(scratch, 0, sums)
            for cell in range(min(LANES, run.stop - start)):
                column = wrap_cell(start + cell, side, level.wrap[0]) * width
                for channel in range(width):
                    value = scratch[uint64(cell * width + channel)]
                    d_cells[uint64(run.near + column + channel)] += value * run.near_weight
                    d_cells[uint64(run.far + column + channel)] += value * run.far_weight


@inlined
def scatter_run_gradient(
    level: Level, d_cells: Floats, run: Run, d_out: Floats, first_row: int, scratch: Floats
) -> None:
    """Adds the gradient of `read_run`'s cells to `d_cells`."""
    if level.width == 1:
        _scatter(zero_cells(1), level, d_cells, run, d_out, first_row, scratch)
    elif level.width == 2:
        _scatter(zero_cells(2), level, d_cells, run, d_out, first_row, scratch)
    else:
        _scatter(zero_cells(4), level, d_cells, run, d_out, first_row, scratch)
