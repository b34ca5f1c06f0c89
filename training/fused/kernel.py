"""The fused step: a network's forward pass, loss and every gradient, one packet of samples at a time.

network.py has the program that it runs. `d_x` is the loss's gradient with respect to x.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy import float32, int64

from .interpolate import (
    CORNER_ROWS,
    MAX_CORNERS,
    Corners,
    coordinate_gradient,
    level_cells,
    level_gradient,
    locate,
    read,
    scatter_gradient,
)
from .matrices import Matrix, add_input_gradient, add_matrix_gradient, multiply
from .rows import LONGEST_RUN, locate_run, read_run, scatter_run_gradient, tent_at
from .simd import (
    LANES,
    Float,
    Floats,
    Ints,
    Lanes,
    absolute,
    add_to_row,
    clamp,
    greater,
    highest,
    inlined,
    kernel,
    load_row,
    lowest,
    splat,
    store_row,
    total,
)

MODES = ("mse", "mae", "linear", "forward")  # a loss, or no loss. `run` takes a mode as its index here
_MAE = MODES.index("mae")
_LINEAR = MODES.index("linear")
_FORWARD = MODES.index("forward")

_LARGEST_UV = 64.0  # of |u| + |v| in a run: far beyond, a float32 cannot tell cells apart

# numba compiles a function anew for each literal that it is called with. NumPy's scalars are not literals.
_KEEP_CELLS = np.True_
_DROP_CELLS = np.False_

FETCH = np.dtype(
    [
        ("first_level", np.int64),  # in `Wiring.levels`
        ("levels", np.int64),
        ("first_input", np.int64),
        ("first_feature", np.int64),
        ("level_bias", np.float32),
    ],
    align=True,
)
Fetch: TypeAlias = Any  # a record of FETCH


class Wiring(NamedTuple):
    """A `Network`, but for its parameters."""

    levels: np.ndarray  # of LEVEL: every level of every array
    fetches: np.ndarray  # of FETCH
    cascades: Ints  # each cascade's index in `levels`
    latents: int
    features: int
    pointer_rows: int
    channels: int
    low: Floats  # each channel's bounds
    high: Floats


class Samples(NamedTuple):
    """A `Batch`, with flat arrays."""

    inputs: Floats
    input_count: int
    lod: Floats
    weight: Floats
    target: Floats
    group: Ints
    group_weights: Floats
    gradient_norms: Floats


class Scratch(NamedTuple):
    """The memory of one thread."""

    # Rows for the packet at hand.
    features: Floats
    d_features: Floats
    pointers: Floats
    d_pointers: Floats
    results: Floats  # the loss replaces them by their gradient
    run: Floats
    corner_rows: Floats  # the `Corners` of every cascade. Primaries borrow the first
    corner_indices: Ints
    # Sums over packets.
    d_matrices: Floats  # a row for each entry
    errors: Floats  # a row for each channel of each group
    private_gradient: Floats  # of the matrices, and then of the levels that are not SHARED


@inlined
def _corners(scratch: Scratch, cascade: int) -> Corners:
    rows = scratch.corner_rows[cascade * CORNER_ROWS * LANES :]
    indices = scratch.corner_indices[cascade * MAX_CORNERS * LANES :]
    return Corners(rows, indices)


@inlined
def _run_length(samples: Samples, packet: int) -> Float:
    """Measures the packet along u, if its samples share one v and one LOD and ascend in u. Else it is infinite."""
    if samples.input_count < 2:
        return float32(np.inf)
    u_row = packet * samples.input_count
    v_row = u_row + 1
    u = load_row(samples.inputs, u_row)
    v = load_row(samples.inputs, v_row)
    first_u = samples.inputs[u_row * LANES]
    last_u = samples.inputs[u_row * LANES + LANES - 1]

    # Each of these is 0 in every lane of a run. A NaN makes their sum a NaN.
    other_v = absolute(v - samples.inputs[v_row * LANES])
    other_lod = absolute(load_row(samples.lod, packet) - samples.lod[packet * LANES])
    past_the_ends = absolute(u - clamp(u, first_u, last_u))
    too_large = greater(absolute(u) + absolute(v), _LARGEST_UV)
    is_run = total(other_v + other_lod + past_the_ends + too_large) == 0
    return last_u - first_u if is_run else float32(np.inf)


@inlined
def _mips(fetch: Fetch, samples: Samples, packet: int) -> Lanes:
    """Returns the fractional mip level at which each sample fetches."""
    return clamp(load_row(samples.lod, packet) + fetch.level_bias, 0.0, fetch.levels - 1)


@inlined
def _run_mip(fetch: Fetch, samples: Samples, packet: int) -> Float:
    """Returns the one fractional mip level at which a run fetches."""
    mip = samples.lod[packet * LANES] + fetch.level_bias
    return min(max(mip, float32(0)), float32(fetch.levels - 1))


@inlined
def _is_short_run(wiring: Wiring, fetch: Fetch, mip: Float, run_length: Float) -> bool:
    """Tells whether rows.py can do this fetch, and faster than a gather."""
    takes_uv = wiring.levels[fetch.first_level].dimensions == 2 and fetch.first_input == 0
    if not (takes_uv and run_length < np.inf):
        return False
    return run_length * wiring.levels[fetch.first_level + int(mip)].scale[0] < LONGEST_RUN


@inlined
def _read_primaries(
    wiring: Wiring, parameters: Floats, samples: Samples, packet: int, run_length: Float, scratch: Scratch
) -> None:
    """Adds every fetch's channels to the features."""
    corners = Corners(scratch.corner_rows, scratch.corner_indices)
    for index in range(len(wiring.fetches)):
        fetch = wiring.fetches[index]
        input_row = packet * samples.input_count + fetch.first_input
        mip = _run_mip(fetch, samples, packet)
        if _is_short_run(wiring, fetch, mip, run_length):
            u = load_row(samples.inputs, input_row)
            v = samples.inputs[(input_row + 1) * LANES]
            for number in range(int(mip), int(np.ceil(mip)) + 1):
                level = wiring.levels[fetch.first_level + number]
                cells = level_cells(level, parameters)
                run = locate_run(level, u, v, float32(1) - abs(mip - float32(number)), scratch.run)
                read_run(level, cells, run, scratch.features, fetch.first_feature, scratch.run)
        else:
            mips = _mips(fetch, samples, packet)
            for number in range(int(lowest(mips)), int(np.ceil(highest(mips))) + 1):
                level = wiring.levels[fetch.first_level + number]
                cells = level_cells(level, parameters)
                locate(level, samples.inputs, input_row, tent_at(mips - number), corners)
                read(level, cells, corners, scratch.features, fetch.first_feature, _DROP_CELLS)


@inlined
def _backpropagate_primaries(
    wiring: Wiring, gradient: Floats, samples: Samples, packet: int, run_length: Float, scratch: Scratch
) -> None:
    """Adds the gradient of the cells that `_read_primaries` read."""
    corners = Corners(scratch.corner_rows, scratch.corner_indices)
    for index in range(len(wiring.fetches)):
        fetch = wiring.fetches[index]
        input_row = packet * samples.input_count + fetch.first_input
        mip = _run_mip(fetch, samples, packet)
        if _is_short_run(wiring, fetch, mip, run_length):
            u = load_row(samples.inputs, input_row)
            v = samples.inputs[(input_row + 1) * LANES]
            for number in range(int(mip), int(np.ceil(mip)) + 1):
                level = wiring.levels[fetch.first_level + number]
                d_cells = level_gradient(level, gradient, scratch.private_gradient)
                run = locate_run(level, u, v, float32(1) - abs(mip - float32(number)), scratch.run)
                scatter_run_gradient(level, d_cells, run, scratch.d_features, fetch.first_feature, scratch.run)
        else:
            mips = _mips(fetch, samples, packet)
            for number in range(int(lowest(mips)), int(np.ceil(highest(mips))) + 1):
                level = wiring.levels[fetch.first_level + number]
                d_cells = level_gradient(level, gradient, scratch.private_gradient)
                locate(level, samples.inputs, input_row, tent_at(mips - number), corners)
                scatter_gradient(level, d_cells, corners, scratch.d_features, fetch.first_feature)


@inlined
def _read_cascades(wiring: Wiring, parameters: Floats, scratch: Scratch) -> None:
    """Adds every cascade's channels, at its pointer, to the features."""
    axis = int64(0)
    feature = wiring.latents
    for index in range(len(wiring.cascades)):
        level = wiring.levels[wiring.cascades[index]]
        corners = _corners(scratch, index)
        locate(level, scratch.pointers, axis, splat(1.0), corners)
        read(level, level_cells(level, parameters), corners, scratch.features, feature, _KEEP_CELLS)
        axis += level.dimensions
        feature += level.channels


@inlined
def _backpropagate_cascades(wiring: Wiring, gradient: Floats, scratch: Scratch, to_cells: bool) -> None:
    """Writes the gradient of the pointers and, with `to_cells`, adds that of the cascades' cells."""
    axis = int64(0)
    feature = wiring.latents
    for index in range(len(wiring.cascades)):
        level = wiring.levels[wiring.cascades[index]]
        corners = _corners(scratch, index)
        coordinate_gradient(level, corners, scratch.d_features, feature, scratch.d_pointers, axis)
        if to_cells:
            d_cells = level_gradient(level, gradient, scratch.private_gradient)
            scatter_gradient(level, d_cells, corners, scratch.d_features, feature)
        axis += level.dimensions
        feature += level.channels


@inlined
def _apply_loss(wiring: Wiring, samples: Samples, packet: int, scratch: Scratch, mode: int) -> None:
    """Adds up the packet's squared errors, and replaces its results by their gradient."""
    group = samples.group[packet]
    sample_weight = load_row(samples.weight, packet)
    loss_weight = sample_weight * samples.group_weights[group]
    squared_norm = splat(0.0)
    for channel in range(wiring.channels):
        result = load_row(scratch.results, channel)
        target = load_row(samples.target, packet * wiring.channels + channel)
        low = wiring.low[channel]
        high = wiring.high[channel]
        clamped_error = clamp(result, low, high) - clamp(target, low, high)
        add_to_row(scratch.errors, group * wiring.channels + channel, sample_weight * clamped_error * clamped_error)

        # The decoder clamps, so it costs nothing to overshoot a target that lies on a bound.
        error = result - target
        too_high = greater(error, 0.0)
        error *= too_high * greater(high, target) + (1.0 - too_high) * greater(target, low)
        if mode == _MAE:
            d_result = greater(error, 0.0) - greater(0.0, error)
        elif mode == _LINEAR:
            d_result = target
        else:
            d_result = error
        d_result *= loss_weight
        squared_norm += d_result * d_result
        store_row(scratch.results, channel, d_result)
    if len(samples.gradient_norms):
        samples.gradient_norms[packet] = np.sqrt(total(squared_norm))


@kernel
def run(
    wiring: Wiring,
    parameters: Floats,
    samples: Samples,
    mode: int,
    train_primaries: bool,
    train_decoder: bool,
    scratch: Scratch,
    out: Floats,
) -> None:
    """Runs the network on every packet. In "forward" mode `out` receives the results, and else the shared gradient."""
    pointer = Matrix(0, wiring.pointer_rows, wiring.latents, row_stride=wiring.latents, column_stride=1)
    output_start = pointer.rows * pointer.columns
    output = Matrix(output_start, wiring.channels, wiring.features, row_stride=wiring.features, column_stride=1)

    for packet in range(len(samples.group)):
        store_row(scratch.features, 0, splat(1.0))
        for feature in range(1, wiring.features):
            store_row(scratch.features, feature, splat(0.0))
            store_row(scratch.d_features, feature, splat(0.0))

        run_length = _run_length(samples, packet)
        _read_primaries(wiring, parameters, samples, packet, run_length, scratch)
        multiply(parameters, pointer, scratch.features, scratch.pointers)
        _read_cascades(wiring, parameters, scratch)
        multiply(parameters, output, scratch.features, scratch.results)
        if mode == _FORWARD:
            for channel in range(wiring.channels):
                store_row(out, packet * wiring.channels + channel, load_row(scratch.results, channel))
            continue

        _apply_loss(wiring, samples, packet, scratch, mode)
        d_results = scratch.results
        add_input_gradient(parameters, output, d_results, scratch.d_features)
        _backpropagate_cascades(wiring, out, scratch, train_decoder)
        if train_decoder:
            add_matrix_gradient(scratch.d_matrices, pointer, scratch.features, scratch.d_pointers)
            add_matrix_gradient(scratch.d_matrices, output, scratch.features, d_results)
        if train_primaries:
            add_input_gradient(parameters, pointer, scratch.d_pointers, scratch.d_features)
            _backpropagate_primaries(wiring, out, samples, packet, run_length, scratch)

    for entry in range(len(scratch.d_matrices) // LANES):
        scratch.private_gradient[entry] += total(load_row(scratch.d_matrices, entry))
        store_row(scratch.d_matrices, entry, splat(0.0))
