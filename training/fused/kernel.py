"""The fused step: a network's forward pass, loss and every gradient, one packet of samples at a time."""

from collections import namedtuple
from typing import Any

import numpy as np

from .interpolate import INDEX_ROWS, WEIGHT_ROWS, locate, read, spread, steer
from .simd import LANES as L
from .simd import absolute, clamp, greater, highest, inlined, kernel, load, lowest, maximum, splat, store, total

MODES = ("mse", "mae", "linear", "forward")
READ = np.dtype(
    [
        ("first_level", "i8"), ("levels", "i8"), ("first_input", "i8"), ("row", "i8"),
        ("offset", "f4", 4), ("level_bias", "f4"), ("gain_at_zero", "f4"), ("gain_slope", "f4"),
    ],
    align=True,
)  # fmt: skip

Wiring = namedtuple("Wiring", "levels reads cascades latents features axes channels bounds")
Samples = namedtuple("Samples", "inputs input_count lod weight target group group_weights")
# Rows for one packet, and sums that one thread owns.
Scratch = namedtuple("Scratch", "f df x dx y weights indices matrix_sums errors private")


@inlined
def _multiply(matrix: Any, first: int, rows: int, columns: int, x: Any, y: Any) -> None:
    """y = matrix · x, two rows at a time to hide the latency of the sums."""
    for row in range(0, rows, 2):
        other = min(row + 1, rows - 1)
        a = b = splat(0.0)
        for column in range(columns):
            value = load(x, column * L)
            a += value * matrix[np.uint64(first + row * columns + column)]
            b += value * matrix[np.uint64(first + other * columns + column)]
        store(y, row * L, a)
        store(y, other * L, b)


@inlined
def _multiply_back(matrix: Any, first: int, rows: int, columns: int, dy: Any, dx: Any) -> None:
    """dx += matrixᵀ · dy, but for the constant in row 0."""
    for column in range(1, columns):
        slope = load(dx, column * L)
        for row in range(rows):
            slope += load(dy, row * L) * matrix[np.uint64(first + row * columns + column)]
        store(dx, column * L, slope)


@inlined
def _add_outer(sums: Any, first: int, rows: int, columns: int, x: Any, dy: Any) -> None:
    for row in range(rows):
        for column in range(columns):
            at = (first + row * columns + column) * L
            store(sums, at, load(sums, at) + load(dy, row * L) * load(x, column * L))


@inlined
def _primaries(net: Any, samples: Any, packet: int, s: Any, array: Any, backward: bool) -> None:
    """Forward, `array` is the parameters and the reads go to `s.f`; backward, `s.df` goes to the gradient."""
    lod = load(samples.lod, packet * L)
    for index in range(len(net.reads)):
        fetch = net.reads[index]
        gain = clamp(lod * fetch.gain_slope + fetch.gain_at_zero, 0.0, 1.0)
        if highest(gain) == 0:
            continue
        first = (packet * samples.input_count + fetch.first_input) * L
        for axis in range(net.levels[fetch.first_level].dimensions):
            store(s.x, axis * L, load(samples.inputs, first + axis * L) + fetch.offset[axis])
        mip = clamp(lod + fetch.level_bias, 0.0, fetch.levels - 1)
        for number in range(int(lowest(mip)), int(np.ceil(highest(mip))) + 1):
            level = net.levels[fetch.first_level + number]
            locate(level, s.x, 0, gain * maximum(1.0 - absolute(mip - number), 0.0), s.weights, s.indices)
            if backward:
                spread(level, array, s.private, s.weights, s.indices, s.df, fetch.row * L)
            else:
                read(level, array, s.weights, s.indices, s.f, fetch.row * L, False)


@inlined
def _loss(net: Any, samples: Any, packet: int, s: Any, mode: int) -> None:
    """Replaces the results in `s.y` by the loss's gradient."""
    group, weight = samples.group[packet], load(samples.weight, packet * L)
    first = packet * net.channels % (len(samples.target) // L)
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
        store(s.y, channel * L, error * weight * samples.group_weights[group])


@kernel
def run(
    net: Any,
    parameters: Any,
    samples: Any,
    start: int,
    stop: int,
    mode: int,
    primaries: bool,
    decoder: bool,
    s: Any,
    out: Any,
) -> None:
    """Packets `start` to `stop`. `out` receives the results in "forward" mode, and else the gradient."""
    output = net.axes * net.latents
    for packet in range(start, stop):
        store(s.f, 0, splat(1.0))
        for row in range(1, net.features):
            store(s.f, row * L, splat(0.0))
            store(s.df, row * L, splat(0.0))
        _primaries(net, samples, packet, s, parameters, False)
        _multiply(parameters, 0, net.axes, net.latents, s.f, s.x)
        axis, row = 0, net.latents
        for index in range(len(net.cascades)):
            level = net.levels[net.cascades[index]]
            weights, indices = s.weights[index * WEIGHT_ROWS * L :], s.indices[index * INDEX_ROWS * L :]
            locate(level, s.x, axis * L, splat(1.0), weights, indices)
            read(level, parameters, weights, indices, s.f, row * L, True)
            axis, row = axis + level.dimensions, row + level.channels
        _multiply(parameters, output, net.channels, net.features, s.f, s.y)
        if mode == 3:
            for channel in range(net.channels):
                store(out, (packet * net.channels + channel) * L, load(s.y, channel * L))
            continue

        _loss(net, samples, packet, s, mode)
        _multiply_back(parameters, output, net.channels, net.features, s.y, s.df)
        axis, row = 0, net.latents
        for index in range(len(net.cascades)):
            level = net.levels[net.cascades[index]]
            weights, indices = s.weights[index * WEIGHT_ROWS * L :], s.indices[index * INDEX_ROWS * L :]
            steer(level, weights, s.df, row * L, s.dx, axis * L)
            if decoder:
                spread(level, out, s.private, weights, indices, s.df, row * L)
            axis, row = axis + level.dimensions, row + level.channels
        if decoder:
            _add_outer(s.matrix_sums, 0, net.axes, net.latents, s.f, s.dx)
            _add_outer(s.matrix_sums, output, net.channels, net.features, s.f, s.y)
        if primaries:
            _multiply_back(parameters, 0, net.axes, net.latents, s.dx, s.df)
            _primaries(net, samples, packet, s, out, True)

    for entry in range(len(s.matrix_sums) // L):
        s.private[entry] += total(load(s.matrix_sums, entry * L))
        store(s.matrix_sums, entry * L, splat(0.0))
