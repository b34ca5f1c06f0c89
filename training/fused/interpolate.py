"""Linear interpolation in an array of any dimension, and its two gradients, for a packet of samples.

Each sample has a lane, so a row holds one number for each sample. `locate` finds the corners around the samples,
and `read`, `scatter_gradient` and `coordinate_gradient` then use them.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy import float32

from din.system.jit import inlined_view

from .simd import (
    LANES,
    Cells,
    Float,
    Floats,
    Ints,
    Lanes,
    absolute,
    add_to_row,
    channel_sum,
    clamp,
    floor,
    gather,
    inlined,
    load_like,
    load_row,
    per_channel,
    scatter_add,
    splat,
    store_row,
    to_cells,
    to_int,
    to_rows,
    zero_cells,
)

WRAPS = ("clamp", "repeat", "mirror")  # kernels take a wrap mode as its index here
REPEAT = WRAPS.index("repeat")
MIRROR = WRAPS.index("mirror")

MAX_AXES = 4
MAX_CORNERS = 2**MAX_AXES
MAX_WIDTH = 4
SHARED = -1  # the `private_start` of a level whose gradient all threads add to in place

# One mip level of an array.
LEVEL = np.dtype(
    [
        ("dimensions", np.int64),
        ("channels", np.int64),
        ("width", np.int64),  # floats from one cell to the next: 1, 2 or 4
        ("floats", np.int64),  # in all of its cells
        ("start", np.int64),  # in the network's parameters, and in their gradient
        ("private_start", np.int64),  # in a thread's private gradient, or SHARED
        ("side", np.int32, MAX_AXES),
        ("wrap", np.int32, MAX_AXES),
        ("scale", np.float32, MAX_AXES),  # a coordinate x lies at the cell x · scale + shift
        ("shift", np.float32, MAX_AXES),
    ],
    align=True,
)
Level: TypeAlias = Any  # a record of LEVEL

# The sections of `Corners.rows`. Weights come first, and are built one axis at a time:
# the 2ⁿ weights after n axes are the rows from 2ⁿ on.
_FRACTIONS = 2 * MAX_CORNERS  # for each axis, how far a sample is from the near cell to the far one
_SLOPES = _FRACTIONS + MAX_AXES  # for each corner, the loss's derivative to its weight
_KEPT_CELLS = _SLOPES + MAX_CORNERS  # for each corner, the cells that `read` gathered
CORNER_ROWS = _KEPT_CELLS + MAX_WIDTH * MAX_CORNERS


class Corners(NamedTuple):
    """The cells around each sample of a packet, and their weights."""

    rows: Floats  # CORNER_ROWS rows
    indices: Ints  # MAX_CORNERS rows: each corner's offset in its level


@inlined_view
def level_cells(level: Level, parameters: Floats) -> Floats:
    return parameters[level.start : level.start + level.floats]


@inlined_view
def level_gradient(level: Level, shared: Floats, private: Floats) -> Floats:
    """Returns the floats that this thread adds the level's gradient to."""
    if level.private_start == SHARED:
        return shared[level.start : level.start + level.floats]
    return private[level.private_start : level.private_start + level.floats]


@inlined
def _wrap(cell: Lanes, side: Float, wrap: int) -> Lanes:
    """Brings cells' numbers along one axis into 0 … side − 1."""
    if wrap == REPEAT:
        cell -= floor((cell + 0.5) * (float32(1) / side)) * side
    elif wrap == MIRROR:
        cell -= floor((cell + 0.5) * (float32(0.5) / side)) * (side + side)
        edge = side - 0.5
        cell = edge - absolute(cell - edge)
    return clamp(cell, 0.0, side - 1)


@inlined
def locate(level: Level, coordinates: Floats, first_row: int, gain: Lanes, corners: Corners) -> None:
    """Finds the corners around the samples, with weights that add up to `gain`. Each axis has a row of coordinates."""
    store_row(corners.rows, 1, gain)
    store_row(corners.indices, 0, to_int(splat(0.0)))
    stride = level.width
    for axis in range(level.dimensions):
        position = load_row(coordinates, first_row + axis) * level.scale[axis] + level.shift[axis]
        low = floor(position)
        fraction = position - low
        store_row(corners.rows, _FRACTIONS + axis, fraction)
        side = float32(level.side[axis])
        near = to_int(_wrap(low, side, level.wrap[axis])) * stride
        far = to_int(_wrap(low + 1.0, side, level.wrap[axis])) * stride
        # Each corner so far splits into a near one and a far one.
        count = 1 << axis
        for corner in range(count):
            weight = load_row(corners.rows, count + corner)
            index = load_row(corners.indices, corner)
            store_row(corners.rows, 2 * count + corner, weight - weight * fraction)
            store_row(corners.rows, 3 * count + corner, weight * fraction)
            store_row(corners.indices, corner, index + near)
            store_row(corners.indices, count + corner, index + far)
        stride *= level.side[axis]


@inlined
def _read(like: Cells, cells: Floats, count: int, corners: Corners, out: Floats, first_row: int, keep: bool) -> None:
    value = like
    for corner in range(count):
        gathered = gather(cells, corners.indices, corner * LANES, like)
        value += gathered * per_channel(load_row(corners.rows, count + corner), like)
        if keep:
            store_row(corners.rows, _KEPT_CELLS + MAX_WIDTH * corner, gathered)
    add_to_row(out, first_row, to_rows(value))


@inlined
def read(level: Level, cells: Floats, corners: Corners, out: Floats, first_row: int, keep: bool) -> None:
    """Adds the interpolated channels to `out`, a row for each. `keep` saves the cells for `coordinate_gradient`."""
    count = 1 << level.dimensions
    if level.width == 1:
        _read(zero_cells(1), cells, count, corners, out, first_row, keep)
    elif level.width == 2:
        _read(zero_cells(2), cells, count, corners, out, first_row, keep)
    else:
        _read(zero_cells(4), cells, count, corners, out, first_row, keep)


@inlined
def _scatter(like: Cells, d_cells: Floats, count: int, corners: Corners, d_out: Floats, first_row: int) -> None:
    d_value = to_cells(load_like(d_out, first_row * LANES, like))
    for corner in range(count):
        weight = per_channel(load_row(corners.rows, count + corner), like)
        scatter_add(d_cells, corners.indices, corner * LANES, d_value * weight)


@inlined
def scatter_gradient(level: Level, d_cells: Floats, corners: Corners, d_out: Floats, first_row: int) -> None:
    """Adds the gradient of `read`'s cells to `d_cells`. The padding of a three-channel array receives junk."""
    count = 1 << level.dimensions
    if level.width == 1:
        _scatter(zero_cells(1), d_cells, count, corners, d_out, first_row)
    elif level.width == 2:
        _scatter(zero_cells(2), d_cells, count, corners, d_out, first_row)
    else:
        _scatter(zero_cells(4), d_cells, count, corners, d_out, first_row)


@inlined
def _weight_gradient(like: Cells, count: int, corners: Corners, d_out: Floats, first_row: int) -> None:
    d_value = to_cells(load_like(d_out, first_row * LANES, like))
    for corner in range(count):
        cells = load_like(corners.rows, (_KEPT_CELLS + MAX_WIDTH * corner) * LANES, like)
        store_row(corners.rows, _SLOPES + corner, channel_sum(cells * d_value))


@inlined
def coordinate_gradient(
    level: Level, corners: Corners, d_out: Floats, first_row: int, d_coordinates: Floats, first_axis: int
) -> None:
    """Writes the gradient of the coordinates, a row for each axis. It goes through `locate` in reverse."""
    count = 1 << level.dimensions
    if level.width == 1:
        _weight_gradient(zero_cells(1), count, corners, d_out, first_row)
    elif level.width == 2:
        _weight_gradient(zero_cells(2), count, corners, d_out, first_row)
    else:
        _weight_gradient(zero_cells(4), count, corners, d_out, first_row)
    for axis in range(level.dimensions - 1, -1, -1):
        fraction = load_row(corners.rows, _FRACTIONS + axis)
        slope = splat(0.0)
        # Each near corner merges with its far one.
        count = 1 << axis
        for corner in range(count):
            near = load_row(corners.rows, _SLOPES + corner)
            rise = load_row(corners.rows, _SLOPES + count + corner) - near
            slope += rise * load_row(corners.rows, count + corner)
            store_row(corners.rows, _SLOPES + corner, near + rise * fraction)
        store_row(d_coordinates, first_axis + axis, slope * level.scale[axis])
