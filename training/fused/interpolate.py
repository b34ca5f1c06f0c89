"""Linear interpolation in an array of any dimension, and its two gradients, for a packet of samples.

A "row" is one float per sample of the packet. Buffers hold rows one after another.
"""

from typing import Any

import numpy as np

from .simd import (
    LANES,
    absolute,
    channel_sum,
    clamp,
    floor,
    gather,
    inlined,
    load,
    load_like,
    per_channel,
    scatter_add,
    splat,
    store,
    to_cells,
    to_int,
    to_rows,
    zero_cells,
)

L = LANES
WRAPS = ("clamp", "repeat", "mirror")
# One mip level of an array. A coordinate x lies at cell x · scale + shift.
LEVEL = np.dtype(
    [
        ("dimensions", "i8"), ("channels", "i8"), ("width", "i8"), ("start", "i8"), ("private_start", "i8"),
        ("side", "i4", 4), ("wrap", "i4", 4), ("scale", "f4", 4), ("shift", "f4", 4),
    ],
    align=True,
)  # fmt: skip
# Corners are built one axis at a time: the 2ⁿ weights after n axes are rows 2ⁿ to 2ⁿ⁺¹ − 1 of `weights`.
# After them come each axis's fraction, room for `steer`, and the cells that `read` gathered.
FRACTIONS, SLOPES, CELLS, WEIGHT_ROWS, INDEX_ROWS = 32, 36, 52, 116, 16


@inlined
def _wrap(cell: Any, side: Any, wrap: int) -> Any:
    if wrap == 1:
        cell -= floor((cell + 0.5) * (np.float32(1) / side)) * side
    elif wrap == 2:
        cell -= floor((cell + 0.5) * (np.float32(0.5) / side)) * (side + side)
        cell = (side - 0.5) - absolute(cell - (side - 0.5))
    return clamp(cell, 0.0, side - 1)


@inlined
def locate(level: Any, x: Any, first: int, gain: Any, weights: Any, indices: Any) -> None:
    """Fills `weights` and `indices` with the corners around the rows of coordinates from `x[first]` on."""
    store(weights, L, gain)
    store(indices, 0, to_int(splat(0.0)))
    stride = level.width
    for axis in range(level.dimensions):
        position = load(x, first + axis * L) * level.scale[axis] + level.shift[axis]
        low = floor(position)
        t = position - low
        store(weights, (FRACTIONS + axis) * L, t)
        side = np.float32(level.side[axis])
        near = to_int(_wrap(low, side, level.wrap[axis])) * stride
        far = to_int(_wrap(low + 1.0, side, level.wrap[axis])) * stride
        count = 1 << axis
        for corner in range(count):
            weight, index = load(weights, (count + corner) * L), load(indices, corner * L)
            store(weights, (2 * count + corner) * L, weight - weight * t)
            store(weights, (3 * count + corner) * L, weight * t)
            store(indices, corner * L, index + near)
            store(indices, (count + corner) * L, index + far)
        stride *= level.side[axis]


@inlined
def _read(zero: Any, cells: Any, corners: int, weights: Any, indices: Any, rows: Any, first: int, keep: bool) -> None:
    value = zero
    for corner in range(corners):
        gathered = gather(cells, indices, corner * L, zero)
        value += gathered * per_channel(load(weights, (corners + corner) * L), zero)
        if keep:
            store(weights, (CELLS + 4 * corner) * L, gathered)
    store(rows, first, load_like(rows, first, zero) + to_rows(value))


@inlined
def read(level: Any, parameters: Any, weights: Any, indices: Any, rows: Any, first: int, keep: bool) -> None:
    """Adds the located cells' channels to the rows from `rows[first]` on, and may `keep` them for `steer`."""
    cells, corners = parameters[level.start :], 1 << level.dimensions
    if level.width == 1:
        _read(zero_cells(1), cells, corners, weights, indices, rows, first, keep)
    elif level.width == 2:
        _read(zero_cells(2), cells, corners, weights, indices, rows, first, keep)
    else:
        _read(zero_cells(4), cells, corners, weights, indices, rows, first, keep)


@inlined
def _spread(zero: Any, cells: Any, corners: int, weights: Any, indices: Any, rows: Any, first: int) -> None:
    value = to_cells(load_like(rows, first, zero))
    for corner in range(corners):
        scatter_add(cells, indices, corner * L, value * per_channel(load(weights, (corners + corner) * L), zero))


@inlined
def spread(level: Any, gradient: Any, private: Any, weights: Any, indices: Any, rows: Any, first: int) -> None:
    """The gradient to the cells. The padding channel of a three-channel array receives junk."""
    cells = gradient[level.start :] if level.private_start < 0 else private[level.private_start :]
    corners = 1 << level.dimensions
    if level.width == 1:
        _spread(zero_cells(1), cells, corners, weights, indices, rows, first)
    elif level.width == 2:
        _spread(zero_cells(2), cells, corners, weights, indices, rows, first)
    else:
        _spread(zero_cells(4), cells, corners, weights, indices, rows, first)


@inlined
def _slopes(zero: Any, corners: int, weights: Any, rows: Any, first: int) -> None:
    value = to_cells(load_like(rows, first, zero))
    for corner in range(corners):
        cells = load_like(weights, (CELLS + 4 * corner) * L, zero)
        store(weights, (SLOPES + corner) * L, channel_sum(cells * value))


@inlined
def steer(level: Any, weights: Any, rows: Any, first: int, dx: Any, at: int) -> None:
    """The gradient to the coordinates, into the rows from `dx[at]` on: `locate` in reverse."""
    corners = 1 << level.dimensions
    if level.width == 1:
        _slopes(zero_cells(1), corners, weights, rows, first)
    elif level.width == 2:
        _slopes(zero_cells(2), corners, weights, rows, first)
    else:
        _slopes(zero_cells(4), corners, weights, rows, first)
    for axis in range(level.dimensions - 1, -1, -1):
        t, count, slope = load(weights, (FRACTIONS + axis) * L), 1 << axis, splat(0.0)
        for corner in range(count):
            near = load(weights, (SLOPES + corner) * L)
            rise = load(weights, (SLOPES + count + corner) * L) - near
            slope += rise * load(weights, (count + corner) * L)
            store(weights, (SLOPES + corner) * L, near + rise * t)
        store(dx, at + axis * L, slope * level.scale[axis])
