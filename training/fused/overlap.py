"""Integrals of one trilinearly filtered mip chain against the cells of another, of any two sizes.

A cell adds a tent to the filtered image. The overlap of two tents is the product of their overlaps along each
axis, and few pairs overlap at all, so the integrals are a short filter down the columns and one along the rows.
The chain that is filtered is the *image*, and the other one's cells are the *output*.
"""

from typing import NamedTuple

import numpy as np

from .level_table import FIRST_CELL, HEIGHT, WIDTH
from .rows import tent_at, wrap_cell
from .simd import LANES, Floats, Lanes, add_to, inlined, kernel, load, load_widened, ramp, splat, store, widen

F = np.float32
U = np.uint64
CENTRE_SHARE = 0.94  # along each axis, of the weight that lies at the texels' centres when those are favoured
_ROWS = 4  # that are filtered at once, to share the loads of the weights
_KEPT_ROWS = 2 * _ROWS  # of the sums


class Axis(NamedTuple):
    wrap: int  # an index into `interpolate.WRAPS`
    texels: int  # whose centres are favoured, or 0


class Scratch(NamedTuple):
    column_weights: Floats  # [group of outputs, tap, lane]
    columns: np.ndarray  # [group, tap]: the image's column
    row_weights: Floats  # [tap]
    rows: np.ndarray  # [tap]: the image's row, or where that starts
    blended: Floats  # [image channel, x]: the image's rows, filtered down the columns
    mixed: Floats  # [output channel, row, x]: the same, times the matrix
    sums: Floats  # [output channel, row, output x]: the same, filtered along the rows

    @classmethod
    def allocate(cls, sides: int, channels: int) -> "Scratch":
        """Makes room for two chains whose longest sides, and whose channels, add up to these."""
        width = sides + 2 * LANES
        taps = 2 * width
        return cls(
            column_weights=np.zeros(taps * LANES, F),
            columns=np.zeros(taps, np.int64),
            row_weights=np.zeros(taps, F),
            rows=np.zeros(taps, np.int64),
            blended=np.zeros(channels * width, F),
            mixed=np.zeros(channels * _ROWS * width, F),
            sums=np.zeros(channels * _KEPT_ROWS * width, F),
        )


@inlined
def _cubed_tent(x: Lanes) -> Lanes:
    tent = tent_at(x)
    return tent * tent * tent


@inlined
def _tent_overlaps(first: int, side: int, other_cell: int, other_side: int, texels: int) -> Lanes:
    """Returns the overlaps of the tents from `first` on, in widths of those, with one tent of another grid."""
    width = side / other_side
    centre = (other_cell + 0.5) * width - 0.5
    # The narrower tent rounds the three corners of the wider, each by a cubic.
    narrow = F(min(width, 1 / width))
    sharpness = F(1) / narrow
    x = ramp(F(first - centre)) * F(min(1.0, 1 / width))
    feet = _cubed_tent((x - 1.0) * sharpness) + _cubed_tent((x + 1.0) * sharpness)
    corners = feet - _cubed_tent(x * sharpness) * 2.0
    overlaps = (tent_at(x) + corners * (narrow / F(6))) * F(min(width, 1.0))
    if texels:
        overlaps *= F(1 - CENTRE_SHARE)
        first_texel = int(np.floor((other_cell - 0.5) * texels / other_side))
        last_texel = int((other_cell + 1.5) * texels / other_side)
        for texel in range(first_texel, last_texel + 1):
            place = (texel + 0.5) * side / texels - 0.5
            weight = max(0.0, 1 - abs(place - centre) / width) * CENTRE_SHARE * side / texels
            overlaps += tent_at(ramp(F(first - place))) * F(weight)
    return overlaps


@inlined
def _first_tap(cell: int, side: int, image_side: int) -> int:
    return int(np.floor((cell - 0.5) * image_side / side - 0.5))


@inlined
def _prepare_columns(scratch: Scratch, width: int, image_width: int, axis: Axis, gain: np.float32) -> int:
    """Fills the filter along the rows, for each group of LANES outputs. Returns the taps of a group."""
    taps = (min(LANES, width) + 1) * image_width // width + 3
    for group in range((width + LANES - 1) // LANES):
        first = _first_tap(group * LANES, width, image_width)
        for tap in range(taps):
            weights = _tent_overlaps(group * LANES, width, first + tap, image_width, axis.texels)
            store(scratch.column_weights, (group * taps + tap) * LANES, weights * gain)
            scratch.columns[group * taps + tap] = wrap_cell(first + tap, image_width, axis.wrap)
    return taps


@inlined
def _prepare_rows(scratch: Scratch, y: int, height: int, image_height: int, axis: Axis) -> int:
    """Fills the filter down the columns, for output row `y`. Returns its taps, without those of no weight."""
    first = _first_tap(y, height, image_height)
    taps = 2 * image_height // height + 3
    for tap in range(0, taps, LANES):
        store(scratch.row_weights, tap, _tent_overlaps(first + tap, image_height, y, height, axis.texels))
    kept = np.int64(0)
    for tap in range(taps):
        weight = scratch.row_weights[tap] * F(height / image_height)
        if weight > F(1e-7):
            scratch.rows[kept] = first + tap
            scratch.row_weights[kept] = weight
            kept += 1
    return int(kept)


@inlined
def _blend_rows(scratch: Scratch, image: np.ndarray, level: np.ndarray, axis: Axis, stride: int, taps: int) -> None:
    """Fills `scratch.blended` from one level of the image."""
    width = level[WIDTH]
    for tap in range(taps):
        scratch.rows[tap] = level[FIRST_CELL] + wrap_cell(scratch.rows[tap], level[HEIGHT], axis.wrap) * width
    for channel in range(len(image)):
        plane = image[channel]
        if width < LANES:
            for x in range(width):
                value = F(0)
                for tap in range(taps):
                    value += widen(plane[U(scratch.rows[U(tap)] + x)]) * scratch.row_weights[U(tap)]
                scratch.blended[U(channel * stride + x)] = value
            continue
        for start in range(0, width, LANES):
            x = min(start, width - LANES)  # the last vector overlaps the one before
            values = splat(0.0)
            for tap in range(taps):
                values += load_widened(plane, scratch.rows[U(tap)] + x) * scratch.row_weights[U(tap)]
            store(scratch.blended, channel * stride + x, values)


@inlined
def _mix_channels(scratch: Scratch, matrix: Floats, stride: int, row: int) -> None:
    """Fills one row of `scratch.mixed`."""
    for channel in range(matrix.shape[0]):
        for x in range(0, stride, LANES):
            values = splat(0.0)
            for source in range(matrix.shape[1]):
                values += load(scratch.blended, source * stride + x) * matrix[U(channel), U(source)]
            store(scratch.mixed, (_ROWS * channel + row) * stride + x, values)


@inlined
def _filter_rows(scratch: Scratch, channel: int, stride: int, groups: int, taps: int, first_row: int) -> None:
    """Fills four rows of one channel of `scratch.sums`, from `first_row` on."""
    sums = scratch.sums[(_KEPT_ROWS * channel + first_row) * groups * LANES :]
    lines = scratch.mixed[_ROWS * channel * stride :]
    for group in range(groups):
        first = second = third = fourth = splat(0.0)
        for tap in range(group * taps, (group + 1) * taps):
            weights = load(scratch.column_weights, tap * LANES)
            column = U(scratch.columns[U(tap)])
            first += weights * lines[column]
            second += weights * lines[column + U(stride)]
            third += weights * lines[column + U(2 * stride)]
            fourth += weights * lines[column + U(3 * stride)]
        store(sums, group * LANES, first)
        store(sums, (groups + group) * LANES, second)
        store(sums, (2 * groups + group) * LANES, third)
        store(sums, (3 * groups + group) * LANES, fourth)


@inlined
def _add_rows(result: Floats, width: int, scratch: Scratch, channel: int, taps: int) -> None:
    """Adds to `result` the weighted rows of one channel of `scratch.sums`. Row numbers wrap around there."""
    stride = (width + LANES - 1) // LANES * LANES
    whole = width // LANES * LANES
    for tap in range(taps):
        sums = scratch.sums[(_KEPT_ROWS * channel + (scratch.rows[tap] & _KEPT_ROWS - 1)) * stride :]
        weight = scratch.row_weights[tap]
        for x in range(0, whole, LANES):
            add_to(result, x, load(sums, x) * weight)
        for x in range(whole, width):
            result[U(x)] += sums[U(x)] * weight


@inlined
def _take_one_row(scratch: Scratch, row: int) -> int:
    """Sets the filter down the columns to copy one row. Returns its taps."""
    scratch.rows[0] = row
    scratch.row_weights[0] = 1
    return 1


@kernel
def add_overlaps(
    out: Floats,
    start: int,
    levels: np.ndarray,
    image: np.ndarray,
    image_levels: np.ndarray,
    gains: Floats,
    matrix: Floats,
    u_axis: Axis,
    v_axis: Axis,
    scratch: Scratch,
) -> None:
    """Adds to `out` [channel, the cells from `start` on] the mean of `matrix` · `image` under each cell's tent.

    `image` is [channel, cell], and `gains` [level, image level] weighs each pair of levels.
    """
    for number in range(len(levels)):
        level = levels[number]
        width = level[WIDTH]
        offset = level[FIRST_CELL] - start
        top = max(0, -offset // width)
        bottom = min(level[HEIGHT], (out.shape[1] - offset) // width)
        groups = (width + LANES - 1) // LANES
        for image_number in range(len(image_levels)):
            if top >= bottom or gains[number, image_number] <= 0:
                continue
            image_level = image_levels[image_number]
            stride = (image_level[WIDTH] + LANES - 1) // LANES * LANES
            column_taps = _prepare_columns(scratch, width, image_level[WIDTH], u_axis, gains[number, image_number])

            # Filtering along the rows costs most, so it is done on whichever has fewer: the image's or the output's.
            on_image_rows = image_level[HEIGHT] < level[HEIGHT]
            next_row = _first_tap(top, level[HEIGHT], image_level[HEIGHT]) if on_image_rows else top
            next_row -= next_row % _ROWS
            for y in range(top, bottom):
                last_needed = _first_tap(y, level[HEIGHT], image_level[HEIGHT]) + 3 if on_image_rows else y
                while next_row <= last_needed:
                    for row in range(_ROWS):
                        if on_image_rows:
                            taps = _take_one_row(scratch, next_row + row)
                        else:
                            taps = _prepare_rows(scratch, next_row + row, level[HEIGHT], image_level[HEIGHT], v_axis)
                        _blend_rows(scratch, image, image_level, v_axis, stride, taps)
                        _mix_channels(scratch, matrix, stride, row)
                    for channel in range(len(out)):
                        _filter_rows(scratch, channel, stride, groups, column_taps, next_row % _KEPT_ROWS)
                    next_row += _ROWS

                if on_image_rows:
                    taps = _prepare_rows(scratch, y, level[HEIGHT], image_level[HEIGHT], v_axis)
                else:
                    taps = _take_one_row(scratch, y)
                for channel in range(len(out)):
                    _add_rows(out[channel, offset + y * width :], width, scratch, channel, taps)
