"""The fused step: a network's forward pass, loss and every gradient, one packet of samples at a time."""

from collections import namedtuple
from typing import Any

import numpy as np

from .interpolate import INDEX_ROWS, WEIGHT_ROWS, locate, read, spread, steer
from .rows import LONGEST_RUN, along_row
from .simd import LANES as L
from .simd import absolute, clamp, greater, highest, inlined, kernel, load, lowest, maximum, splat, store, total

MODES = ("mse", "mae", "linear", "forward")
FETCH = np.dtype(
    [("first_level", "i8"), ("levels", "i8"), ("first_input", "i8"), ("row", "i8"), ("level_bias", "f4")], align=True
)
# numba compiles a function anew for each literal that it is called with, and these are not literals.
NO, YES, ZERO, ONE = np.False_, np.True_, np.int64(0), np.int64(1)

Wiring = namedtuple("Wiring", "levels fetches cascades latents features axes channels bounds")
Samples = namedtuple("Samples", "inputs input_count lod weight target group group_weights pulls")
# Rows for one packet, and sums that one thread owns.
Scratch = namedtuple("Scratch", "f df x dx y run weights indices matrix_sums errors private")


@inlined
def _add_product(matrix: Any, first: int, down: int, across: int, rows: int, columns: int, x: Any, y: Any) -> None:
    """y += matrix · x, with the strides `down` and `across`. Four rows go at once, to hide the sums' latency."""
    for row in range(0, rows, 4):
        i, j, k = min(row + 1, rows - 1), min(row + 2, rows - 1), min(row + 3, rows - 1)
        a, b, c, d = load(y, row * L), load(y, i * L), load(y, j * L), load(y, k * L)
        for column in range(columns):
            value, at = load(x, column * L), first + column * across
            a += value * matrix[np.uint64(at + row * down)]
            b += value * matrix[np.uint64(at + i * down)]
            c += value * matrix[np.uint64(at + j * down)]
            d += value * matrix[np.uint64(at + k * down)]
        store(y, row * L, a)
        store(y, i * L, b)
        store(y, j * L, c)
        store(y, k * L, d)


@inlined
def _multiply(matrix: Any, first: int, rows: int, columns: int, x: Any, y: Any) -> None:
    """y = matrix · x"""
    for row in range(rows):
        store(y, row * L, splat(0.0))
    _add_product(matrix, first, columns, ONE, rows, columns, x, y)


@inlined
def _multiply_back(matrix: Any, first: int, rows: int, columns: int, dy: Any, dx: Any) -> None:
    """dx += matrixᵀ · dy, but for the constant in row 0."""
    _add_product(matrix, first + 1, ONE, columns, columns - 1, rows, dy, dx[L:])


@inlined
def _add_outer(sums: Any, first: int, rows: int, columns: int, x: Any, dy: Any) -> None:
    for row in range(rows):
        for column in range(columns):
            at = (first + row * columns + column) * L
            store(sums, at, load(sums, at) + load(dy, row * L) * load(x, column * L))


@inlined
def _row_length(samples: Any, packet: int) -> Any:
    """If the packet's samples share one v and one LOD, and lie in the order of u, how far apart its ends are."""
    first = packet * samples.input_count * L
    if samples.input_count < 2:
        return np.float32(np.inf)
    u, v, lod = load(samples.inputs, first), load(samples.inputs, first + L), load(samples.lod, packet * L)
    left, right = samples.inputs[first], samples.inputs[first + L - 1]
    stray = absolute(v - samples.inputs[first + L]) + absolute(lod - samples.lod[packet * L])
    # A NaN, or a coordinate too large to tell cells apart, fails too.
    fits = total(stray + absolute(u - clamp(u, left, right)) + greater(absolute(u) + absolute(v), 64.0)) == 0
    return right - left if fits else np.float32(np.inf)


@inlined
def _primaries(net: Any, samples: Any, packet: int, length: Any, s: Any, array: Any, backward: bool) -> None:
    """Forward, `array` is the parameters and the fetches go to `s.f`; backward, `s.df` goes to the gradient."""
    lod, rows = load(samples.lod, packet * L), s.df if backward else s.f
    for index in range(len(net.fetches)):
        fetch = net.fetches[index]
        first, finest = (packet * samples.input_count + fetch.first_input) * L, net.levels[fetch.first_level]
        one_lod = samples.lod[packet * L]
        one_mip = min(max(one_lod + fetch.level_bias, np.float32(0)), np.float32(fetch.levels - 1))
        on_row = finest.dimensions == 2 and fetch.first_input == 0 and length < np.inf
        if on_row and length * net.levels[fetch.first_level + int(one_mip)].scale[0] < LONGEST_RUN:
            u, v = load(samples.inputs, first), samples.inputs[first + L]
            for number in range(int(one_mip), int(np.ceil(one_mip)) + 1):
                level = net.levels[fetch.first_level + number]
                cells = (
                    s.private[level.private_start :] if backward and level.private_start >= 0 else array[level.start :]
                )
                share = np.float32(1) - abs(one_mip - np.float32(number))
                along_row(level, cells, u, v, share, rows, fetch.row * L, s.run, backward)
            continue
        for axis in range(finest.dimensions):
            store(s.x, axis * L, load(samples.inputs, first + axis * L))
        mip = clamp(lod + fetch.level_bias, 0.0, fetch.levels - 1)
        for number in range(int(lowest(mip)), int(np.ceil(highest(mip))) + 1):
            level = net.levels[fetch.first_level + number]
            locate(level, s.x, ZERO, maximum(1.0 - absolute(mip - number), 0.0), s.weights, s.indices)
            if backward:
                spread(level, array, s.private, s.weights, s.indices, rows, fetch.row * L)
            else:
                read(level, array, s.weights, s.indices, rows, fetch.row * L, NO)


@inlined
def _loss(net: Any, samples: Any, packet: int, s: Any, mode: int) -> None:
    """Replaces the results in `s.y` by the loss's gradient."""
    group, weight = samples.group[packet], load(samples.weight, packet * L)
    first, pull, weight_now = packet * net.channels, splat(0.0), weight * samples.group_weights[group]
    for channel in range(net.channels):
        target = load(samples.target, (first + channel) * L)
        result, low, high = load(s.y, channel * L), net.bounds[0, channel], net.bounds[1, channel]
        seen = clamp(result, low, high) - clamp(target, low, high)
        at = (group * net.channels + channel) * L
        store(s.errors, at, load(s.errors, at) + weight * seen * seen)
        error = result - target
        above = greater(error, 0.0)
        error *= above * greater(high, target) + (1.0 - above) * greater(target, low)
        if mode == 1:
            error = greater(error, 0.0) - greater(0.0, error)
        elif mode == 2:
            error = target
        error *= weight_now
        pull += error * error
        store(s.y, channel * L, error)
    if len(samples.pulls):
        samples.pulls[packet] = np.sqrt(total(pull))


@kernel
def run(net: Any, parameters: Any, samples: Any, mode: int, primaries: bool, decoder: bool, s: Any, out: Any) -> None:
    """`out` receives the results in "forward" mode, and else the gradient."""
    output = net.axes * net.latents
    for packet in range(len(samples.group)):
        store(s.f, 0, splat(1.0))
        for row in range(1, net.features):
            store(s.f, row * L, splat(0.0))
            store(s.df, row * L, splat(0.0))
        length = _row_length(samples, packet)
        _primaries(net, samples, packet, length, s, parameters, NO)
        _multiply(parameters, ZERO, net.axes, net.latents, s.f, s.x)
        axis, row = ZERO, net.latents
        for index in range(len(net.cascades)):
            level = net.levels[net.cascades[index]]
            weights, indices = s.weights[index * WEIGHT_ROWS * L :], s.indices[index * INDEX_ROWS * L :]
            locate(level, s.x, axis * L, splat(1.0), weights, indices)
            read(level, parameters, weights, indices, s.f, row * L, YES)
            axis, row = axis + level.dimensions, row + level.channels
        _multiply(parameters, output, net.channels, net.features, s.f, s.y)
        if mode == 3:
            for channel in range(net.channels):
                store(out, (packet * net.channels + channel) * L, load(s.y, channel * L))
            continue

        _loss(net, samples, packet, s, mode)
        _multiply_back(parameters, output, net.channels, net.features, s.y, s.df)
        axis, row = ZERO, net.latents
        for index in range(len(net.cascades)):
            level = net.levels[net.cascades[index]]
            weights, indices = s.weights[index * WEIGHT_ROWS * L :], s.indices[index * INDEX_ROWS * L :]
            steer(level, weights, s.df, row * L, s.dx, axis * L)
            if decoder:
                spread(level, out, s.private, weights, indices, s.df, row * L)
            axis, row = axis + level.dimensions, row + level.channels
        if decoder:
            _add_outer(s.matrix_sums, ZERO, net.axes, net.latents, s.f, s.dx)
            _add_outer(s.matrix_sums, output, net.channels, net.features, s.f, s.y)
        if primaries:
            _multiply_back(parameters, ZERO, net.axes, net.latents, s.dx, s.df)
            _primaries(net, samples, packet, length, s, out, YES)

    for entry in range(len(s.matrix_sums) // L):
        s.private[entry] += total(load(s.matrix_sums, entry * L))
        store(s.matrix_sums, entry * L, splat(0.0))
