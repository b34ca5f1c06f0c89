"""Projection of continuous cells onto what the BC formats can store.

BC1 and BC4 are one idea: a 4×4 block is a line between two quantised endpoints, and each texel picks one
of a few evenly spaced points on it. BC3 and BC5 are pairs of those.

Sixteen blocks are encoded at once, one in each lane, so no operation crosses lanes. Only the endpoints are kept:
`training/material/bc_words.py` finds the selectors again when the blocks are written.
"""

import numpy as np

from .level_table import BLOCK_SIDE, FIRST_BLOCK, FIRST_CELL, HEIGHT, WIDTH
from .simd import (
    LANES,
    Floats,
    Lanes,
    absolute,
    clamp,
    floor,
    greater,
    inlined,
    kernel,
    load_like,
    load_row,
    maximum,
    minimum,
    rint,
    splat,
    store,
    store_row,
    to_cells,
    to_rows,
    zero_cells,
)

F = np.float32
TEXELS = BLOCK_SIDE * BLOCK_SIDE
_GROUP_WIDTH = BLOCK_SIDE * LANES  # cells across the blocks that are encoded at once

# Where each part of the scratch buffer starts, in rows of LANES floats.
_VALUES = 0  # [channel, texel], from 0 to 1
_FRACTIONS = _VALUES + 3 * TEXELS  # [texel]: how far along the line it is stored
_POSITIONS = _FRACTIONS + TEXELS  # [texel]: how far along the block's principal axis it lies
_CODES = _POSITIONS + TEXELS  # [channel, end]: the endpoints that are being tried
_BEST_CODES = _CODES + 6
_STARTS = _BEST_CODES + 6  # [channel]: the line's start, or the block's mean
_SPANS = _STARTS + 3  # [channel]: the line's direction
_AXIS = _SPANS + 3  # [channel]
SCRATCH_FLOATS = (_AXIS + 3) * LANES


@inlined
def _chosen(condition: Lanes, if_one: Lanes, if_zero: Lanes) -> Lanes:
    return condition * if_one + (1.0 - condition) * if_zero


@inlined
def _top_code(channels: int, channel: int) -> np.float32:
    """Returns an endpoint's largest code: BC4 has 8 bits, and BC1 has 5, 6 and 5."""
    if channels == 1:
        return F(255)
    return F(63) if channel == 1 else F(31)


@inlined
def _expanded(code: Lanes, top_code: np.float32) -> Lanes:
    """Returns an endpoint's value. 5 and 6 bits become 8 by repeating their leading bits."""
    if top_code == 255:
        return code * F(1 / 255)
    return floor(code * (F(8.25) if top_code == 31 else F(4.0625))) * F(1 / 255)


@inlined
def _select(scratch: Floats, channels: int, steps: np.float32, metric: Floats) -> Lanes:
    """Gives each texel the nearest point on the line in `_CODES`. Returns each block's squared error."""
    length = splat(1e-20)
    for channel in range(channels):
        top_code = _top_code(channels, channel)
        start = _expanded(load_row(scratch, _CODES + 2 * channel), top_code)
        span = _expanded(load_row(scratch, _CODES + 2 * channel + 1), top_code) - start
        store_row(scratch, _STARTS + channel, start)
        store_row(scratch, _SPANS + channel, span)
        length += span * span * metric[channel]

    steps_per_length = steps / length
    error = splat(0.0)
    for texel in range(TEXELS):
        along = splat(0.0)
        for channel in range(channels):
            offset = load_row(scratch, _VALUES + channel * TEXELS + texel) - load_row(scratch, _STARTS + channel)
            weighted = offset * metric[channel]
            along += weighted * load_row(scratch, _SPANS + channel)
            error += weighted * offset
        fraction = rint(clamp(along * steps_per_length, 0.0, steps)) * (F(1) / steps)
        store_row(scratch, _FRACTIONS + texel, fraction)
        error += fraction * (fraction * length - along - along)
    return error


@inlined
def _fit_endpoints(scratch: Floats, channels: int) -> None:
    """Sets `_CODES` to the least-squares endpoints for `_FRACTIONS`. The end makes up for the start's rounding."""
    fraction_sum = splat(0.0)
    end_end = splat(0.0)
    for texel in range(TEXELS):
        fraction = load_row(scratch, _FRACTIONS + texel)
        fraction_sum += fraction
        end_end += fraction * fraction
    start_end = fraction_sum - end_end
    start_start = F(TEXELS) - fraction_sum - start_end
    determinant = start_start * end_end - start_end * start_end

    for channel in range(channels):
        value_sum = splat(0.0)
        value_end = splat(0.0)
        for texel in range(TEXELS):
            value = load_row(scratch, _VALUES + channel * TEXELS + texel)
            value_sum += value
            value_end += value * load_row(scratch, _FRACTIONS + texel)
        solved = ((value_sum - value_end) * end_end - value_end * start_end) / maximum(determinant, 1e-3)
        start = _chosen(greater(determinant, 1e-3), solved, value_sum * F(1 / TEXELS))
        top_code = _top_code(channels, channel)
        start_code = rint(clamp(start, 0.0, 1.0) * top_code)
        solved = (value_end - start_end * _expanded(start_code, top_code)) / maximum(end_end, 1e-3)
        end = _chosen(greater(end_end, 1e-3), solved, start)
        store_row(scratch, _CODES + 2 * channel, start_code)
        store_row(scratch, _CODES + 2 * channel + 1, rint(clamp(end, 0.0, 1.0) * top_code))


@inlined
def _project_on_principal_axis(scratch: Floats, channels: int, metric: Floats) -> None:
    """Sets `_POSITIONS` by the power method, which starts from the channel that varies most."""
    widest = splat(-1.0)
    for texel in range(TEXELS):
        store_row(scratch, _POSITIONS + texel, splat(0.0))
    for channel in range(channels):
        first = _VALUES + channel * TEXELS
        mean = splat(0.0)
        for texel in range(TEXELS):
            mean += load_row(scratch, first + texel) * F(1 / TEXELS)
        store_row(scratch, _STARTS + channel, mean)
        spread = splat(0.0)
        for texel in range(TEXELS):
            centred = load_row(scratch, first + texel) - mean
            spread += centred * centred
        is_wider = greater(spread * metric[channel], widest)
        widest = maximum(spread * metric[channel], widest)
        for texel in range(TEXELS):
            old = load_row(scratch, _POSITIONS + texel)
            store_row(scratch, _POSITIONS + texel, old + is_wider * (load_row(scratch, first + texel) - mean - old))

    for _ in range(2):
        largest = splat(1e-20)
        for channel in range(channels):
            product = splat(0.0)
            for texel in range(TEXELS):
                centred = load_row(scratch, _VALUES + channel * TEXELS + texel) - load_row(scratch, _STARTS + channel)
                product += centred * load_row(scratch, _POSITIONS + texel)
            store_row(scratch, _AXIS + channel, product * metric[channel])
            largest = maximum(absolute(product * metric[channel]), largest)
        for channel in range(channels):
            store_row(scratch, _AXIS + channel, load_row(scratch, _AXIS + channel) / largest)
        for texel in range(TEXELS):
            position = splat(0.0)
            for channel in range(channels):
                centred = load_row(scratch, _VALUES + channel * TEXELS + texel) - load_row(scratch, _STARTS + channel)
                position += centred * load_row(scratch, _AXIS + channel)
            store_row(scratch, _POSITIONS + texel, position)


@inlined
def _start_afresh(scratch: Floats, positions: int, steps: np.float32, attempt: int) -> None:
    """Spreads `_FRACTIONS` over the range of the rows from `positions` on. Each attempt trims it differently."""
    lowest = load_row(scratch, positions)
    highest = lowest
    for texel in range(1, TEXELS):
        lowest = minimum(load_row(scratch, positions + texel), lowest)
        highest = maximum(load_row(scratch, positions + texel), highest)
    low_trim = F(attempt * 5 % 8) * F(0.13) - F(0.25)  # in steps
    high_trim = F(attempt * 3 % 7) * F(0.15) - F(0.25)
    scale = (steps + low_trim + high_trim) / maximum(highest - lowest, 1e-12)
    for texel in range(TEXELS):
        step = (load_row(scratch, positions + texel) - lowest) * scale - low_trim
        store_row(scratch, _FRACTIONS + texel, rint(clamp(step, 0.0, steps)) * (F(1) / steps))


@inlined
def _encode(scratch: Floats, channels: int, metric: Floats, turn: int, fresh_starts: int) -> None:
    """Improves on the endpoints in `_CODES`, and replaces `_VALUES` by what those decode to."""
    steps = F(7) if channels == 1 else F(3)
    positions = _VALUES
    if channels > 1:
        _project_on_principal_axis(scratch, channels, metric)
        positions = _POSITIONS

    # The old endpoints go first, then those refitted, then the fresh starts. The last round restores the best.
    least_error = splat(1e30)
    last = 2 + fresh_starts
    for attempt in range(last + 1):
        if 1 < attempt < last:
            _start_afresh(scratch, positions, steps, turn * fresh_starts + attempt - 1)
        if 0 < attempt < last:
            _fit_endpoints(scratch, channels)
        error = _select(scratch, channels, steps, metric)
        is_better = greater(least_error, error)
        least_error = minimum(error, least_error)
        for code in range(2 * channels):
            best = _chosen(is_better, load_row(scratch, _CODES + code), load_row(scratch, _BEST_CODES + code))
            store_row(scratch, _BEST_CODES + code, best)
            if attempt >= last - 1:
                store_row(scratch, _CODES + code, best)

    for channel in range(channels):
        for texel in range(TEXELS):
            offset = load_row(scratch, _FRACTIONS + texel) * load_row(scratch, _SPANS + channel)
            store_row(scratch, _VALUES + channel * TEXELS + texel, load_row(scratch, _STARTS + channel) + offset)


@inlined
def _read_row(row: Floats, count: int, scratch: Floats, first: int) -> None:
    """Reads one row of the blocks' texels, of which `count` exist. Past the level's edge, the last one repeats."""
    if count >= _GROUP_WIDTH:
        store(scratch, first * LANES, to_rows(load_like(row, 0, zero_cells(4)) + 0.5))
        return
    for x in range(_GROUP_WIDTH):
        scratch[np.uint64(first * LANES + x)] = row[np.uint64(min(x, count - 1))]
    store(scratch, first * LANES, to_rows(load_like(scratch, first * LANES, zero_cells(4)) + 0.5))


@inlined
def _write_row(row: Floats, count: int, scratch: Floats, first: int) -> None:
    values = to_cells(load_like(scratch, first * LANES, zero_cells(4))) - 0.5
    if count >= _GROUP_WIDTH:
        store(row, 0, values)
        return
    store(scratch, first * LANES, values)
    for x in range(count):
        row[np.uint64(x)] = scratch[np.uint64(first * LANES + x)]


@kernel
def project_line(
    levels: np.ndarray,
    cells: Floats,
    endpoints: np.ndarray,
    metric: Floats,
    turn: int,
    fresh_starts: int,
    scratch: Floats,
) -> None:
    """Replaces `cells` [channel, cell], from −½ to ½, by the nearest that BC4 (one channel) or BC1 (three) stores.

    `endpoints` is uint8 [channel and end, block]. They are the first candidates, so a block never gets worse.
    `metric` weighs the channels, and `turn` varies the fresh starts from call to call.
    """
    channels = len(cells)
    for number in range(len(levels)):
        level = levels[number]
        width = level[WIDTH]
        height = level[HEIGHT]
        blocks_across = (width + BLOCK_SIDE - 1) // BLOCK_SIDE
        for top in range(0, height, BLOCK_SIDE):
            for left in range(0, width, _GROUP_WIDTH):
                first_block = level[FIRST_BLOCK] + top // BLOCK_SIDE * blocks_across + left // BLOCK_SIDE
                blocks = min(LANES, blocks_across - left // BLOCK_SIDE)
                for channel in range(channels):
                    for y in range(BLOCK_SIDE):
                        row = cells[channel, level[FIRST_CELL] + min(top + y, height - 1) * width + left :]
                        _read_row(row, width - left, scratch, _VALUES + channel * TEXELS + BLOCK_SIDE * y)
                for code in range(2 * channels):
                    for lane in range(blocks):
                        scratch[np.uint64((_CODES + code) * LANES + lane)] = endpoints[code, first_block + lane]

                # The two calls differ in a constant, so that the loops over channels unroll.
                if channels == 1:
                    _encode(scratch, np.int64(1), metric, turn, fresh_starts)
                else:
                    _encode(scratch, np.int64(3), metric, turn, fresh_starts)

                for code in range(2 * channels):
                    for lane in range(blocks):
                        endpoints[code, first_block + lane] = scratch[np.uint64((_CODES + code) * LANES + lane)]
                for channel in range(channels):
                    for y in range(min(BLOCK_SIDE, height - top)):
                        row = cells[channel, level[FIRST_CELL] + (top + y) * width + left :]
                        _write_row(row, width - left, scratch, _VALUES + channel * TEXELS + BLOCK_SIDE * y)
