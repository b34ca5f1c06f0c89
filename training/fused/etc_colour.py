"""Encodes a block's colour as ETC2, without the T and H modes. Values here are in 8-bit steps.

Each half of a block is a base colour, and four steps from a table along (1, 1, 1); or the whole block is a plane.
The texels' three rows are g, r − g and b − g. The bits are those of the Khronos Data Format Specification.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, int64

from din.format.etc import ETC_STEPS

from .etc_scratch import BEST_SELECTORS, TEXELS, TRIED, TRIED_SELECTORS, keep_tried, stored_position
from .simd import (
    LANES,
    Float,
    Floats,
    Lanes,
    absolute,
    bit_field,
    clamp,
    floor,
    greater,
    highest,
    inlined,
    load_row,
    lowest,
    ramp,
    splat,
    store_row,
    total,
)

CHROMA_GAIN = 1.5  # training sees r − g and b − g this many times as large

_STEPS = ETC_STEPS.astype(float32)  # [table, 2]: the four steps are ± these
_SMALL, _LARGE = range(2)
_HALF_TEXELS = LANES // 2

# NumPy's integers, so that numba does not compile a function anew for each.
_RED, _GREEN, _BLUE = np.arange(3)
_INDIVIDUAL_BITS = int64(4)
_DIFFERENTIAL_BITS = int64(5)
_PLANAR_BITS = int64(6)
_PLANAR_GREEN_BITS = int64(7)

# The fields of a block's word.
_DIFFERENTIAL = 1 << 33  # the second half's colour is stored as its difference from the first's
_FLIPPED = 1 << 32  # the halves lie one above the other
_FIRST_TABLE_BIT = 37
_SECOND_TABLE_BIT = 34
_HEADER = -1 << 32  # all but the selectors


class _Plane(NamedTuple):
    """One channel of a planar block: its codes at the texels (0, 0), (4, 0) and (0, 4)."""

    origin: int
    right: int
    below: int


class _Half(NamedTuple):
    table: int
    green: Float  # of its base colour


@inlined
def _rows() -> Lanes:
    """Returns each texel's y in the block."""
    return floor(ramp(0.0) * 0.25)


@inlined
def _columns() -> Lanes:
    """Returns each texel's x in the block."""
    return ramp(0.0) - _rows() * 4.0


@inlined
def _second_half(flipped: bool) -> Lanes:
    """Returns 1 for the texels of the second half, and 0 for the others."""
    return greater(_rows() if flipped else _columns(), 1.5)


@inlined
def _quantize(value: Float, bits: int) -> int:
    largest_code = float32((1 << bits) - 1)
    return int(np.rint(min(max(value, float32(0)), float32(255)) * (largest_code / float32(255))))


@inlined
def _expand(code: int, bits: int) -> Float:
    """Widens a code to 8 bits, by repeating its leading bits."""
    return float32((code << (8 - bits)) | (code >> (2 * bits - 8)))


@inlined
def _colour_byte(channel: int) -> int:
    """Returns the lowest bit of the byte that holds a channel of both base colours."""
    return 56 - 8 * channel


@inlined
def _second_code(word: int, channel: int) -> int:
    """Returns a channel of the second colour in the differential mode: the first's, plus three bits with a sign."""
    byte = _colour_byte(channel)
    difference = (bit_field(word, byte, 3) ^ 4) - 4
    return bit_field(word, byte + 3, 5) + difference


@inlined
def _is_planar(word: int) -> bool:
    """Tells whether a block is planar, which a differential blue that overflows marks."""
    return (word & _DIFFERENTIAL) != 0 and not 0 <= _second_code(word, _BLUE) <= 31


@inlined
def _bases(word: int, channel: int, second_half: Lanes) -> Lanes:
    """Returns a channel of each texel's base colour."""
    byte = _colour_byte(channel)
    if word & _DIFFERENTIAL:
        first = _expand(bit_field(word, byte + 3, 5), _DIFFERENTIAL_BITS)
        second = _expand(_second_code(word, channel), _DIFFERENTIAL_BITS)
    else:
        first = _expand(bit_field(word, byte + 4, 4), _INDIVIDUAL_BITS)
        second = _expand(bit_field(word, byte, 4), _INDIVIDUAL_BITS)
    return second_half * (second - first) + first


@inlined
def _steps(word: int, size: int, second_half: Lanes) -> Lanes:
    """Returns the small or the large step of each texel's table."""
    first = _STEPS[bit_field(word, _FIRST_TABLE_BIT, 3), size]
    second = _STEPS[bit_field(word, _SECOND_TABLE_BIT, 3), size]
    return second_half * (second - first) + first


@inlined
def _unpack_planes(word: int) -> tuple[_Plane, _Plane, _Plane]:
    red = _Plane(
        origin=bit_field(word, 57, 6),
        right=(bit_field(word, 34, 5) << 1) | bit_field(word, 32, 1),
        below=bit_field(word, 13, 6),
    )
    green = _Plane(
        origin=(bit_field(word, 56, 1) << 6) | bit_field(word, 49, 6),
        right=bit_field(word, 25, 7),
        below=bit_field(word, 6, 7),
    )
    blue = _Plane(
        origin=(bit_field(word, 48, 1) << 5) | (bit_field(word, 43, 2) << 3) | bit_field(word, 39, 3),
        right=bit_field(word, 19, 6),
        below=bit_field(word, 0, 6),
    )
    return red, green, blue


@inlined
def _pack_planes(red: _Plane, green: _Plane, blue: _Plane) -> int:
    word = _DIFFERENTIAL | (red.origin << 57)
    word |= (bit_field(green.origin, 6, 1) << 56) | (bit_field(green.origin, 0, 6) << 49)
    word |= bit_field(blue.origin, 5, 1) << 48
    word |= (bit_field(blue.origin, 3, 2) << 43) | (bit_field(blue.origin, 0, 3) << 39)
    word |= (bit_field(red.right, 1, 5) << 34) | (bit_field(red.right, 0, 1) << 32)
    word |= (green.right << 25) | (blue.right << 19)
    word |= (red.below << 13) | (green.below << 6) | blue.below

    # The spare bits mark the mode. Read as a differential block, red and green must not overflow, and blue must.
    for channel in (_RED, _GREEN):
        if _second_code(word, channel) < 0:
            word |= 1 << (_colour_byte(channel) + 7)
    if bit_field(word, 43, 2) + bit_field(word, 40, 2) < 4:
        return word | (1 << 42)  # a negative difference takes blue below 0
    return word | (7 << 45)  # a high first code takes it above 31


@inlined
def _decode_plane(plane: _Plane, bits: int) -> Lanes:
    origin = _expand(plane.origin, bits)
    across = _expand(plane.right, bits) - origin
    down = _expand(plane.below, bits) - origin
    return floor((_columns() * across + _rows() * down) * 0.25 + (origin + float32(0.5)))


@inlined
def _fit_plane(values: Lanes, bits: int) -> _Plane:
    """Fits a plane by least squares. Over a block, Σ (x − 1.5)² is 20."""
    across = total(values * (_columns() - 1.5)) * float32(1 / 20)
    down = total(values * (_rows() - 1.5)) * float32(1 / 20)
    origin = total(values) * float32(1 / LANES) - float32(1.5) * (across + down)
    right = origin + float32(4) * across
    below = origin + float32(4) * down
    return _Plane(_quantize(origin, bits), _quantize(right, bits), _quantize(below, bits))


@inlined
def _planar_word(scratch: Floats) -> int:
    """Fits a planar block: green first, and then red and blue on top of what is stored of green."""
    green = _fit_plane(load_row(scratch, TEXELS), _PLANAR_GREEN_BITS)
    stored_green = _decode_plane(green, _PLANAR_GREEN_BITS)
    red = _fit_plane(load_row(scratch, TEXELS + 1) + stored_green, _PLANAR_BITS)
    blue = _fit_plane(load_row(scratch, TEXELS + 2) + stored_green, _PLANAR_BITS)
    return _pack_planes(red, green, blue)


@inlined
def _fit_half(greens: Lanes, inside: Lanes, towards_midrange: Float) -> _Half:
    """Fits the half whose texels are `inside`. Its base starts between their mean and their mid-range."""
    mean = total(greens * inside) * float32(1 / _HALF_TEXELS)
    centred = (greens - mean) * inside
    shift = float32(0.5) * towards_midrange * (highest(centred) + lowest(centred))
    offsets = centred - shift
    distances = absolute(offsets)
    signs = greater(offsets, 0.0) * 2.0 - 1.0
    farthest = highest(distances * inside)

    best = _Half(0, mean)
    best_error = float32(1e30)
    for table in range(len(_STEPS)):
        small = _STEPS[table, _SMALL]
        large = _STEPS[table, _LARGE]
        too_narrow = table < len(_STEPS) - 1 and large * float32(2.2) < farthest
        too_wide = table > 0 and small > float32(1.5) * farthest
        if too_narrow or too_wide:
            continue
        steps = greater(distances * 2.0, small + large) * (large - small) + small
        errors = (offsets - steps * signs) * inside
        bias = total(errors) * float32(1 / _HALF_TEXELS)  # the base takes this up
        error = total(errors * errors) - float32(_HALF_TEXELS) * bias * bias
        if error < best_error:
            best = _Half(table, mean + shift + bias)
            best_error = error
    return best


@inlined
def _base_code(scratch: Floats, half: _Half, inside: Lanes, channel: int, bits: int) -> int:
    """Quantises a channel of a half's base colour. Red and blue go on top of what is stored of green."""
    green = _quantize(half.green, bits)
    if channel == _GREEN:
        return green
    chroma = load_row(scratch, TEXELS + 1 if channel == _RED else TEXELS + 2)
    return _quantize(_expand(green, bits) + total(chroma * inside) * float32(1 / _HALF_TEXELS), bits)


@inlined
def _halves_word(scratch: Floats, flipped: bool, towards_midrange: Float) -> int:
    """Fits a block of two halves: differential if their colours are near enough, and else individual."""
    greens = load_row(scratch, TEXELS)
    in_second = _second_half(flipped)
    in_first = 1.0 - in_second
    first = _fit_half(greens, in_first, towards_midrange)
    second = _fit_half(greens, in_second, towards_midrange)
    header = (first.table << _FIRST_TABLE_BIT) | (second.table << _SECOND_TABLE_BIT) | (_FLIPPED if flipped else 0)

    word = header | _DIFFERENTIAL
    near_enough = True
    for channel in range(3):
        first_code = _base_code(scratch, first, in_first, channel, _DIFFERENTIAL_BITS)
        difference = _base_code(scratch, second, in_second, channel, _DIFFERENTIAL_BITS) - first_code
        near_enough &= -4 <= difference <= 3
        word |= ((first_code << 3) | (difference & 7)) << _colour_byte(channel)
    if near_enough:
        return word

    word = header
    for channel in range(3):
        first_code = _base_code(scratch, first, in_first, channel, _INDIVIDUAL_BITS)
        second_code = _base_code(scratch, second, in_second, channel, _INDIVIDUAL_BITS)
        word |= ((first_code << 4) | second_code) << _colour_byte(channel)
    return word


@inlined
def _try_word(scratch: Floats, word: int, metric: Floats) -> Float:
    """Decodes a header with its best selectors, as the TRIED candidate. Returns the squared error."""
    if _is_planar(word):
        red_plane, green_plane, blue_plane = _unpack_planes(word)
        red = _decode_plane(red_plane, _PLANAR_BITS)
        green = _decode_plane(green_plane, _PLANAR_GREEN_BITS)
        blue = _decode_plane(blue_plane, _PLANAR_BITS)
    else:
        second_half = _second_half((word & _FLIPPED) != 0)
        small = _steps(word, _SMALL, second_half)
        large = _steps(word, _LARGE, second_half)
        base_green = _bases(word, _GREEN, second_half)
        offsets = load_row(scratch, TEXELS) - base_green
        is_large = greater(absolute(offsets) * 2.0, small + large)
        is_negative = greater(0.0, offsets)
        steps = (small + is_large * (large - small)) * (1.0 - is_negative * 2.0)
        red = _bases(word, _RED, second_half) + steps
        green = base_green + steps
        blue = _bases(word, _BLUE, second_half) + steps
        store_row(scratch, TRIED_SELECTORS, is_large + is_negative * 2.0)

    green = clamp(green, 0.0, 255.0)
    store_row(scratch, TRIED, green)
    store_row(scratch, TRIED + 1, clamp(red, 0.0, 255.0) - green)
    store_row(scratch, TRIED + 2, clamp(blue, 0.0, 255.0) - green)
    squares = splat(0.0)
    for row in range(3):
        errors = load_row(scratch, TRIED + row) - load_row(scratch, TEXELS + row)
        gain = float32(1) if row == 0 else float32(CHROMA_GAIN**2)
        squares += errors * errors * (metric[row] * gain)
    return total(squares)


@inlined
def encode_colour(scratch: Floats, old_word: int, metric: Floats, turn: int, tries: int) -> int:
    """Returns the best word that it finds for the TEXELS, and leaves its decoded values as the BEST.

    It tries the old word, a plane, and for each try both ways to halve the block, from a start that changes by turns.
    """
    best = old_word
    best_error = float32(1e30)
    for candidate in range(2 + 2 * tries):
        if candidate == 0:
            word = old_word
        elif candidate == 1:
            word = _planar_word(scratch)
        else:
            start = 3 * (turn * tries + candidate // 2) % 5
            word = _halves_word(scratch, candidate % 2 == 1, float32(start) * float32(0.3))
        error = _try_word(scratch, word, metric)
        if error < best_error:
            best = word
            best_error = error
            keep_tried(scratch, 3)
    if _is_planar(best):
        return best

    # The selectors' low bits come first, and then their high bits.
    word = best & _HEADER
    for texel in range(LANES):
        selector = int(scratch[BEST_SELECTORS * LANES + texel])
        word |= (selector & 1) << stored_position(texel)
        word |= (selector >> 1) << (LANES + stored_position(texel))
    return word
