"""Encodes one channel of a block as EAC. Values here are in 8-bit steps.

A block is a base, and eight steps from a table, times a multiplier. ETC2's alpha has 8 bits. The formats of one and
two channels have `eleven_bits`: their values are ½ higher, and a multiplier of 0 stands for ⅛.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from din.format.etc import EAC_STEPS

from .etc_scratch import BEST_SELECTORS, TEXELS, TRIED, TRIED_SELECTORS, keep_tried, stored_position
from .simd import (
    LANES,
    Float,
    Floats,
    Lanes,
    absolute,
    bit_field,
    clamp,
    greater,
    highest,
    inlined,
    load_row,
    lowest,
    splat,
    store_row,
    total,
)

_STEPS = EAC_STEPS.astype(float32) + float32(0.5)  # [table, 4]: the eight steps are ± these, less ½
_TABLE_ORDER = np.array([11, 15, 7, 9, 2, 13, 5, 0, 10, 4, 14, 1, 8, 3, 12, 6])  # in which they are tried
_TABLES_PER_TRY = 3

# The lowest bit of each field of a block's word.
_BASE_BIT = 56
_MULTIPLIER_BIT = 52
_TABLE_BIT = 48
_FIRST_SELECTOR_BIT = 45


class _Header(NamedTuple):
    base: int
    multiplier: int
    table: int


@inlined
def largest_value(eleven_bits: bool) -> Float:
    return float32(2047 / 8) if eleven_bits else float32(255)


@inlined
def _scale(multiplier: int, eleven_bits: bool) -> Float:
    """Returns what the table's steps are multiplied by."""
    return max(float32(multiplier), float32(0.125) if eleven_bits else float32(1))


@inlined
def _base_offset(eleven_bits: bool) -> Float:
    return float32(0.5) if eleven_bits else float32(0)


@inlined
def _read_header(word: int, eleven_bits: bool) -> _Header:
    multiplier = bit_field(word, _MULTIPLIER_BIT, 4)
    if not eleven_bits:
        multiplier = max(1, multiplier)
    return _Header(bit_field(word, _BASE_BIT, 8), multiplier, bit_field(word, _TABLE_BIT, 4))


@inlined
def _nearest_header(middle: Float, scale: Float, table: int, eleven_bits: bool) -> _Header:
    """Rounds the middle and the scale of a table's steps to what a block can store."""
    multiplier = int(min(max(np.rint(scale), float32(1)), float32(15)))
    if eleven_bits and scale < float32(0.3):
        multiplier = 0
    base = middle - _base_offset(eleven_bits) + float32(0.5) * _scale(multiplier, eleven_bits)
    return _Header(int(min(max(np.rint(base), float32(0)), float32(255))), multiplier, table)


@inlined
def _try_header(scratch: Floats, header: _Header, eleven_bits: bool) -> tuple[Float, Lanes]:
    """Gives each texel its nearest step, as the TRIED candidate. Returns the squared error, and those steps."""
    texels = load_row(scratch, TEXELS)
    scale = _scale(header.multiplier, eleven_bits)
    middle = float32(header.base) + _base_offset(eleven_bits) - float32(0.5) * scale
    distance = absolute(texels - middle) * (float32(1) / scale)
    steps = splat(_STEPS[header.table, 0])
    selectors = splat(0.0)
    for selector in range(3):
        inner = _STEPS[header.table, selector]
        outer = _STEPS[header.table, selector + 1]
        beyond = greater(distance, float32(0.5) * (inner + outer))
        steps += beyond * (outer - inner)
        selectors += beyond
    above = greater(texels, middle)
    steps *= above * 2.0 - 1.0
    decoded = clamp(steps * scale + middle, 0.0, largest_value(eleven_bits))
    store_row(scratch, TRIED, decoded)
    store_row(scratch, TRIED_SELECTORS, selectors + above * 4.0)
    errors = decoded - texels
    return total(errors * errors), steps


@inlined
def _refit(texels: Lanes, steps: Lanes, table: int, eleven_bits: bool) -> _Header:
    """Fits a header by least squares to the steps that the texels chose."""
    mean_step = total(steps) * float32(1 / LANES)
    centred = steps - mean_step
    scale = total(centred * texels) / (total(centred * centred) + float32(1e-6))
    multiplier = int(np.rint(min(max(scale, float32(0)), float32(15))))
    middle = total(texels) * float32(1 / LANES) - mean_step * _scale(multiplier, eleven_bits)
    return _nearest_header(middle, scale, table, eleven_bits)


@inlined
def _fresh_header(texels: Lanes, number: int, turn: int, tries: int, eleven_bits: bool) -> _Header:
    """Stretches a table over the texels' range. Tables take turns, but every other turn starts with the first."""
    if number == 0 and turn % 2 == 0:
        table = _TABLE_ORDER[0]
    else:
        table = _TABLE_ORDER[(_TABLES_PER_TRY * turn * tries + number) % len(_TABLE_ORDER)]
    low = lowest(texels)
    high = highest(texels)
    scale = (high - low) / (float32(2.05) * _STEPS[table, 3])
    return _nearest_header(float32(0.5) * (low + high), scale, table, eleven_bits)


@inlined
def encode_eac(scratch: Floats, old_word: int, turn: int, tries: int, eleven_bits: bool) -> int:
    """Returns the best word that it finds for the TEXELS, and leaves its decoded values as the BEST.

    It tries the old header and a few fresh ones, each once as it is and once refitted.
    """
    texels = load_row(scratch, TEXELS)
    header = _read_header(old_word, eleven_bits)
    best = header
    best_error = float32(1e30)
    for candidate in range(1 + _TABLES_PER_TRY * tries):
        if candidate > 0:
            header = _fresh_header(texels, candidate - 1, turn, tries, eleven_bits)
        for _ in range(2):
            error, steps = _try_header(scratch, header, eleven_bits)
            if error < best_error:
                best = header
                best_error = error
                keep_tried(scratch, 1)
            header = _refit(texels, steps, header.table, eleven_bits)

    word = (best.base << _BASE_BIT) | (best.multiplier << _MULTIPLIER_BIT) | (best.table << _TABLE_BIT)
    for texel in range(LANES):
        selector = int(scratch[BEST_SELECTORS * LANES + texel])
        word |= selector << (_FIRST_SELECTOR_BIT - 3 * stored_position(texel))
    return word
