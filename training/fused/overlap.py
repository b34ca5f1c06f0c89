"""Integrals of one trilinearly filtered mip chain against the cells of another, of any two sizes.

A cell adds a tent to the filtered image. The overlap of two tents is the product of their overlaps along each
axis, and few pairs overlap at all, so the integrals are a short filter down the columns and one along the rows.
A chain is flat: each channel has every level's cells, and a row of `levels` has a level's start, width and height.
"""

from typing import Any

import numpy as np

from .rows import tent_at, wrap_cell
from .simd import LANES as L
from .simd import inlined, kernel, load, load_widened, ramp, splat, store, widen

F, U = np.float32, np.uint64
CENTRE_SHARE = 0.94  # along each axis, of the weight that lies at the texels' centres when those are favoured


@inlined
def _cubed_tent(x: Any) -> Any:
    tent = tent_at(x)
    return tent * tent * tent


@inlined
def _overlaps(first: int, side: int, cell: int, other: int, texels: int) -> Any:
    """Of the tents from `first` on of `side` cells with one `cell` of `other` cells, in widths of the former."""
    width = side / other
    centre = (cell + 0.5) * width - 0.5
    # The narrower tent rounds the three corners of the wider, each by a cubic.
    narrow, x = F(min(width, 1 / width)), ramp(F(first - centre)) * F(min(1.0, 1 / width))
    sharp = F(1) / narrow
    corners = _cubed_tent((x - 1.0) * sharp) - _cubed_tent(x * sharp) * 2.0 + _cubed_tent((x + 1.0) * sharp)
    result = (tent_at(x) + corners * (narrow / F(6))) * F(min(width, 1.0))
    if texels:
        result *= F(1 - CENTRE_SHARE)
        for texel in range(int(np.floor((cell - 0.5) * texels / other)), int((cell + 1.5) * texels / other) + 1):
            at = (texel + 0.5) * side / texels - 0.5
            weight = max(0.0, 1 - abs(at - centre) / width) * CENTRE_SHARE * side / texels
            result += tent_at(ramp(F(first - at))) * F(weight)
    return result


@inlined
def _first_tap(cell: int, side: int, other: int) -> int:
    return int(np.floor((cell - 0.5) * other / side - 0.5))


@inlined
def _blend(image: Any, first: int, stride: int, width: int, taps: int, rows: Any, weights: Any, lines: Any) -> None:
    """One row of scratch for each channel of the image, at `stride` floats."""
    for channel in range(len(image)):
        plane = image[channel, first:]
        for x in range(0, width if width >= L else 0, L):
            at, total = min(x, width - L), splat(0.0)
            for tap in range(taps):
                total += load_widened(plane, rows[U(tap)] + at) * weights[U(tap)]
            store(lines, channel * stride + at, total)
        for x in range(width if width < L else 0):
            value = F(0)
            for tap in range(taps):
                value += widen(plane[U(rows[U(tap)] + x)]) * weights[U(tap)]
            lines[U(channel * stride + x)] = value


@inlined
def _filter_rows(lines: Any, stride: int, groups: int, taps: int, columns: Any, weights: Any, sums: Any) -> None:
    """Four rows go at once, to share the loads of the weights."""
    for group in range(groups):
        a = b = c = d = splat(0.0)
        for tap in range(group * taps, (group + 1) * taps):
            weight, column = load(weights, tap * L), U(columns[U(tap)])
            a += weight * lines[column]
            b += weight * lines[column + U(stride)]
            c += weight * lines[column + U(2 * stride)]
            d += weight * lines[column + U(3 * stride)]
        store(sums, group * L, a)
        store(sums, (groups + group) * L, b)
        store(sums, (2 * groups + group) * L, c)
        store(sums, (3 * groups + group) * L, d)


@inlined
def _add_level(
    out: Any, offset: int, top: int, bottom: int, ours: Any, image: Any, theirs: Any, matrix: Any, gain: Any,
    axes: Any, floats: Any, ints: Any,
) -> None:  # fmt: skip
    width, height, image_width, image_height = ours[1], ours[2], theirs[1], theirs[2]
    groups, stride = (width + L - 1) // L, (image_width + L - 1) // L * L
    taps, row_taps = (min(L, width) + 1) * image_width // width + 3, 2 * image_height // height + 3
    row_weights = floats[groups * taps * L :]
    sums = row_weights[row_taps + L :]
    blended = sums[4 * groups * L :]
    lines, rows = blended[len(image) * stride :], ints[groups * taps :]
    for group in range(groups):
        for tap in range(taps):
            column = _first_tap(group * L, width, image_width) + tap
            ints[group * taps + tap] = wrap_cell(column, image_width, axes[0, 0])
            store(floats, (group * taps + tap) * L, _overlaps(group * L, width, column, image_width, axes[0, 1]) * gain)
    for y in range(top, bottom):
        first, used = _first_tap(y, height, image_height), np.int64(0)
        for tap in range(0, row_taps, L):
            store(row_weights, tap, _overlaps(first + tap, image_height, y, height, axes[1, 1]))
        for tap in range(row_taps):
            rows[used] = wrap_cell(first + tap, image_height, axes[1, 0]) * image_width
            row_weights[used] = row_weights[tap] * F(height / image_height)
            used += row_weights[used] > F(1e-7)
        _blend(image, theirs[0], stride, image_width, used, rows, row_weights, blended)
        for channel in range(len(out)):
            for x in range(0, stride, L):
                total = splat(0.0)
                for source in range(len(image)):
                    total += load(blended, source * stride + x) * matrix[U(channel), U(source)]
                store(lines, (4 * channel + y % 4) * stride + x, total)
        for channel in range(len(out) if y % 4 == 3 or y == bottom - 1 else 0):
            _filter_rows(lines[4 * channel * stride :], stride, groups, taps, ints, floats, sums)
            for row in range(y % 4 + 1):
                result, line = out[channel, offset + (y - y % 4 + row) * width :], sums[row * groups * L :]
                for x in range(width):
                    result[U(x)] += line[U(x)]


@kernel
def add_overlaps(
    out: Any, start: int, levels: Any, image: Any, image_levels: Any, gains: Any, matrix: Any, axes: Any,
    floats: Any, ints: Any,
) -> None:  # fmt: skip
    """Adds to `out`, which has the cells from `start` on, the mean of `matrix` · `image` under each cell's tent.

    `gains` weighs each pair of levels. Each axis has a wrap, and the count of texels whose centres are favoured, or 0.
    """
    for level in range(len(levels)):
        ours = levels[level]
        top, bottom = max(0, (start - ours[0]) // ours[1]), min(ours[2], (start + out.shape[1] - ours[0]) // ours[1])
        for other in range(len(image_levels)):
            if top < bottom and gains[level, other] > 0:
                theirs, gain = image_levels[other], gains[level, other]
                _add_level(out, ours[0] - start, top, bottom, ours, image, theirs, matrix, gain, axes, floats, ints)


def scratch(sides: int, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """For two chains whose longest sides, and whose channels, add up to these."""
    return np.zeros((sides + 2 * L) * (40 + 4 * channels), F), np.empty(5 * sides + 4 * L, np.int64)
