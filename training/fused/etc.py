"""Projection of continuous cells onto what ETC2 and EAC can store. Values here are in 8-bit steps.

An EAC block is a base, and eight steps from a table, times a multiplier. Each half of an ETC2 block is a colour, and
four steps from a table along (1, 1, 1); or the whole block is a plane. Since only that direction has detail, training
sees an ETC2 cell as (g, r − g, b − g), with the differences `CHROMA_GAIN` times as large.
"""

from typing import Any

import numpy as np

from din.format.etc import EAC_STEPS, ETC_STEPS

from .blocks import F, read_block, tile_rows, write_block
from .simd import LANES as L
from .simd import absolute, clamp, floor, greater, highest, inlined, kernel, load, lowest, ramp, splat, store, total

CHROMA_GAIN = 1.5
_EAC, _ETC = EAC_STEPS.astype(F) + F(0.5), ETC_STEPS.astype(F)  # EAC's lie evenly about −½
_EAC_TABLES = np.array([11, 15, 7, 9, 2, 13, 5, 0, 10, 4, 14, 1, 8, 3, 12, 6])  # in the order that they are tried
# Rows of the scratch buffer: the cells wanted, a candidate's, and the best's, each with its selectors as a fourth.
_WANTED, _TRIED, _BEST, _CODES = 0, 4 * L, 8 * L, 12 * L
_DIFFERENTIAL, _FLIPPED, _HEADER = 1 << 33, 1 << 32, -1 << 32


@inlined
def _keep(s: Any, channels: int) -> None:
    store(s, _BEST + 3 * L, load(s, _TRIED + 3 * L))
    for c in range(channels):
        store(s, _BEST + c * L, load(s, _TRIED + c * L))


@inlined
def _eac_step(multiplier: int, fine: bool) -> Any:
    """Only the 11-bit formats are `fine`, and have a multiplier of 0 stand for ⅛."""
    return max(F(multiplier), F(0.125) if fine else F(1))


@inlined
def _try_eac(s: Any, base: int, multiplier: int, table: int, fine: bool) -> Any:
    """The block's squared error, and each texel's step from the middle."""
    x, step = load(s, _WANTED), _eac_step(multiplier, fine)
    middle = F(base) + (F(0.5) if fine else F(0)) - F(0.5) * step
    distance, steps, selectors = absolute(x - middle) * (F(1) / step), splat(_EAC[table, 0]), splat(0.0)
    for k in range(3):
        beyond = greater(distance, F(0.5) * (_EAC[table, k] + _EAC[table, k + 1]))
        steps += beyond * (_EAC[table, k + 1] - _EAC[table, k])
        selectors += beyond
    up = greater(x, middle)
    steps *= up * 2.0 - 1.0
    values = clamp(steps * step + middle, 0.0, F(255.875) if fine else F(255))
    store(s, _TRIED, values)
    store(s, _TRIED + 3 * L, selectors + up * 4.0)
    return total((values - x) * (values - x)), steps


@inlined
def _project_eac(s: Any, word: int, turn: int, tries: int, fine: bool) -> int:
    """The old block and a few fresh tables, each once as it is and once refitted to its selectors."""
    x, best, header = load(s, _WANTED), F(1e30), 0
    low, high = lowest(x), highest(x)
    middle = step = F(0)
    for attempt in range(2 + 6 * tries):
        if attempt == 0:
            base, multiplier, table = word >> 56 & 255, word >> 52 & 15, word >> 48 & 15
            multiplier = multiplier if fine else max(1, multiplier)
        else:
            if attempt % 2 == 0:
                table = _EAC_TABLES[(3 * turn * tries + attempt // 2 - 1) % 16] if attempt > 2 or turn % 2 else 11
                middle, step = F(0.5) * (low + high), (high - low) / (F(2.05) * _EAC[table, 3])
            multiplier = 0 if fine and step < F(0.3) else int(min(max(np.rint(step), F(1)), F(15)))
            shifted = middle - (F(0.5) if fine else F(0)) + F(0.5) * _eac_step(multiplier, fine)
            base = int(min(max(np.rint(shifted), F(0)), F(255)))
        error, steps = _try_eac(s, base, multiplier, table, fine)
        if error < best:
            best, header = error, base << 8 | multiplier << 4 | table
            _keep(s, 1)
        mean = total(steps) * F(1 / 16)
        centred = steps - mean
        step = total(centred * x) / (total(centred * centred) + F(1e-6))
        middle = total(x) * F(1 / 16) - mean * _eac_step(int(np.rint(min(max(step, F(0)), F(15)))), fine)
    word = header << 48
    for texel in range(16):
        word |= int(s[_BEST + 3 * L + texel]) << 45 - 3 * (texel % 4 * 4 + texel // 4)
    return word


@inlined
def _places() -> Any:
    y = floor(ramp(0.0) * 0.25)
    return ramp(0.0) - y * 4.0, y


@inlined
def _expanded(code: int, bits: int) -> Any:
    return F(code << 8 - bits | code >> 2 * bits - 8)


@inlined
def _second_code(word: int, c: int) -> int:
    """In the differential mode."""
    return (word >> 59 - 8 * c & 31) + ((word >> 56 - 8 * c & 7) ^ 4) - 4


@inlined
def _is_planar(word: int) -> bool:
    return (word & _DIFFERENTIAL) != 0 and not 0 <= _second_code(word, 2) <= 31


@inlined
def _bases(word: int, c: int, second: Any) -> Any:
    if word & _DIFFERENTIAL:
        a, b = _expanded(word >> 59 - 8 * c & 31, 5), _expanded(_second_code(word, c), 5)
    else:
        a, b = F(17 * (word >> 60 - 8 * c & 15)), F(17 * (word >> 56 - 8 * c & 15))
    return second * (b - a) + a


@inlined
def _plane(origin: int, right: int, below: int, bits: int) -> Any:
    (x, y), o = _places(), _expanded(origin, bits)
    return floor((x * (_expanded(right, bits) - o) + y * (_expanded(below, bits) - o)) * 0.25 + (o + F(0.5)))


@inlined
def _try_etc(s: Any, word: int, metric: Any) -> Any:
    """The squared error of a block, with the best selectors."""
    if _is_planar(word):
        red = _plane(word >> 57 & 63, word >> 33 & 62 | word >> 32 & 1, word >> 13 & 63, 6)
        green = _plane(word >> 50 & 64 | word >> 49 & 63, word >> 25 & 127, word >> 6 & 127, 7)
        blue = _plane(word >> 43 & 32 | word >> 40 & 24 | word >> 39 & 7, word >> 19 & 63, word & 63, 6)
    else:
        x, y = _places()
        second, a, b = greater(y if word & _FLIPPED else x, 1.5), word >> 37 & 7, word >> 34 & 7
        small, large = second * (_ETC[b, 0] - _ETC[a, 0]) + _ETC[a, 0], second * (_ETC[b, 1] - _ETC[a, 1]) + _ETC[a, 1]
        base = _bases(word, 1, second)
        offset = load(s, _WANTED) - base
        far, down = greater(absolute(offset) * 2.0, small + large), greater(0.0, offset)
        step = (small + far * (large - small)) * (1.0 - down * 2.0)
        red, green, blue = _bases(word, 0, second) + step, base + step, _bases(word, 2, second) + step
        store(s, _TRIED + 3 * L, far + down * 2.0)
    green, errors = clamp(green, 0.0, 255.0), splat(0.0)
    store(s, _TRIED, green)
    store(s, _TRIED + L, clamp(red, 0.0, 255.0) - green)
    store(s, _TRIED + 2 * L, clamp(blue, 0.0, 255.0) - green)
    for c in range(3):
        error = load(s, _TRIED + c * L) - load(s, _WANTED + c * L)
        errors += error * error * (metric[c] * (F(CHROMA_GAIN**2) if c else F(1)))
    return total(errors)


@inlined
def _code(value: Any, bits: int) -> int:
    return int(np.rint(min(max(value, F(0)), F(255)) * (F((1 << bits) - 1) / F(255))))


@inlined
def _planar_word(s: Any) -> int:
    """The least-squares plane of green, and those of red and blue above what is stored of it."""
    x, y = _places()
    green = splat(0.0)
    for c in range(3):
        values, bits = load(s, _WANTED + c * L) + green, 6 if c else 7
        across, down = total(values * (x - 1.5)) * F(1 / 20), total(values * (y - 1.5)) * F(1 / 20)
        origin = total(values) * F(1 / 16) - F(1.5) * (across + down)
        o, h, v = _code(origin, bits), _code(origin + F(4) * across, bits), _code(origin + F(4) * down, bits)
        s[_CODES + 3 * c], s[_CODES + 3 * c + 1], s[_CODES + 3 * c + 2] = o, h, v
        if c == 0:
            green = _plane(o, h, v, 7)
    go, gh, gv = int(s[_CODES]), int(s[_CODES + 1]), int(s[_CODES + 2])
    ro, rh, rv = int(s[_CODES + 3]), int(s[_CODES + 4]), int(s[_CODES + 5])
    bo, bh, bv = int(s[_CODES + 6]), int(s[_CODES + 7]), int(s[_CODES + 8])
    word = ro << 57 | (go & 64) << 50 | (go & 63) << 49 | (bo & 32) << 43 | (bo & 24) << 40 | (bo & 7) << 39
    word |= (rh & 62) << 33 | _DIFFERENTIAL | (rh & 1) << 32 | gh << 25 | bh << 19 | rv << 13 | gv << 6 | bv
    # The spare bits keep red and green from overflowing, and make blue do so, which marks the mode.
    for c in range(2):
        word |= (1 if _second_code(word, c) < 0 else 0) << 63 - 8 * c
    return word | (1 << 42 if (word >> 43 & 3) + (word >> 40 & 3) < 4 else 7 << 45)


@inlined
def _fit_half(s: Any, inside: Any, blend: Any) -> Any:
    """The table and the green of the half whose texels are `inside`. It starts between their mean and mid-range."""
    x = load(s, _WANTED)
    mean = total(x * inside) * F(1 / 8)
    centred = (x - mean) * inside
    shift = F(0.5) * blend * (highest(centred) + lowest(centred))
    offset, best, table, green = centred - shift, F(1e30), 0, mean
    distance, signs = absolute(offset), greater(offset, 0.0) * 2.0 - 1.0
    widest = highest(distance * inside)
    for number in range(8):
        small, large = _ETC[number, 0], _ETC[number, 1]
        if (number < 7 and large * F(2.2) < widest) or (number > 0 and small > F(1.5) * widest):
            continue
        errors = (offset - (greater(distance * 2.0, small + large) * (large - small) + small) * signs) * inside
        bias = total(errors) * F(1 / 8)
        error = total(errors * errors) - F(8) * bias * bias
        if error < best:
            best, table, green = error, number, mean + shift + bias
    return table, green


@inlined
def _halves_word(s: Any, flipped: bool, blend: Any) -> int:
    """Differential if the two colours are near enough, and else individual."""
    x, y = _places()
    second = greater(y if flipped else x, 1.5)
    (table_a, green_a), (table_b, green_b) = _fit_half(s, 1.0 - second, blend), _fit_half(s, second, blend)
    word = 0
    for bits in range(5, 3, -1):
        ga, gb, excess = _code(green_a, bits), _code(green_b, bits), 0
        word = table_a << 37 | table_b << 34 | (_FLIPPED if flipped else 0) | (_DIFFERENTIAL if bits == 5 else 0)
        for c in range(3):
            a, b = ga, gb
            if c != 1:
                chroma = load(s, _WANTED + (1 + c // 2) * L)
                a = _code(_expanded(ga, bits) + total(chroma * (1.0 - second)) * F(1 / 8), bits)
                b = _code(_expanded(gb, bits) + total(chroma * second) * F(1 / 8), bits)
            near = min(max(b - a, -4), 3)
            excess += abs(b - a - near)
            word |= (a << 3 | near & 7 if bits == 5 else a << 4 | b) << 56 - 8 * c
        if excess == 0:
            break
    return word


@inlined
def _project_etc(s: Any, old: int, metric: Any, turn: int, tries: int) -> int:
    best, word = F(1e30), old
    for attempt in range(2 + 2 * tries):
        if attempt < 2:
            tried = _planar_word(s) if attempt else old
        else:
            tried = _halves_word(s, attempt % 2 == 1, F((turn * tries + attempt // 2) * 3 % 5) * F(0.3))
        error = _try_etc(s, tried, metric)
        if error < best:
            best, word = error, tried
            _keep(s, 3)
    if _is_planar(word):
        return word
    word &= _HEADER
    for texel in range(16):
        selector = int(s[_BEST + 3 * L + texel])
        word |= (selector & 1 | selector >> 1 << 16) << texel % 4 * 4 + texel // 4
    return word


@kernel
def project_blocks(
    levels: Any, start: int, stop: int, wanted: Any, cells: Any, across: int, between: int, words: Any, parts: Any,
    metric: Any, turn: int, tries: int, s: Any, selectors: Any,
) -> None:  # fmt: skip
    """As that of bc.py. A one-channel part is ETC2's 8-bit alpha if it is the fourth channel, and else 11-bit EAC."""
    for number in range(len(levels)):
        level = levels[number]
        (top, bottom), width = tile_rows(level, start, stop), level[1]
        for block in range(top // 4 * ((width + 3) // 4), (bottom + 3) // 4 * ((width + 3) // 4) * (top < bottom)):
            y, x = 4 * (block // ((width + 3) // 4)), 4 * (block % ((width + 3) // 4))
            for part in range(len(parts)):
                first, channels, word = parts[part, 0], parts[part, 1], words[level[3] + block, part]
                place = (level[0] + y * width + x, first, width, min(4, width - x), min(4, bottom - y), across, between)
                full = F(255.875) if channels == 1 and first < 3 else F(255)
                for c in range(channels):
                    read_block(wanted, place, c, s, _WANTED + c * L)
                    cell = load(s, _WANTED + c * L)
                    store(s, _WANTED + c * L, cell * F(255 / CHROMA_GAIN) if c else (cell + 0.5) * full)
                if channels == 1:
                    words[level[3] + block, part] = _project_eac(s, word, turn, tries, first < 3)
                else:
                    words[level[3] + block, part] = _project_etc(s, word, metric, turn, tries)
                for c in range(channels):
                    value = load(s, _BEST + c * L)
                    store(s, _BEST + c * L, value * F(CHROMA_GAIN / 255) if c else value * (F(1) / full) - 0.5)
                    write_block(cells, place, c, s, _BEST + c * L)
