"""Projection of continuous cells onto what the BC formats can store.

BC1 and BC4 are one idea: a 4×4 block is a line between two quantised endpoints, and each texel picks one
of a few evenly spaced points on it. BC3 and BC5 are pairs of those.
"""

from typing import Any

import numpy as np

from .blocks import F, read_block, tile_rows, write_block
from .simd import LANES as L
from .simd import clamp, highest, inlined, kernel, load, lowest, rint, splat, store, to_int, total

# Rows of the scratch buffer, then scalars: the endpoints' codes, two for each channel.
_TEXELS, _BEST, _CODES, _BEST_CODES, _AXIS = 0, 3 * L, 4 * L, 4 * L + 8, 5 * L


@inlined
def _top_code(channels: int, channel: int) -> Any:
    return F(255) if channels == 1 else F(63) if channel == 1 else F(31)


@inlined
def _expand(code: Any, top: Any) -> Any:
    """An endpoint's value: 5 and 6 bits become 8 by repeating their leading bits."""
    return np.floor(code * (F(8.25) if top == 31 else F(4.0625) if top == 63 else F(1))) * F(1 / 255)


@inlined
def _select(s: Any, channels: int, steps: Any, metric: Any) -> Any:
    """Each texel's nearest point on the line in `_CODES`, as a fraction, and the block's squared error."""
    along, distance, length = splat(0.0), splat(0.0), F(1e-20)
    for c in range(channels):
        top = _top_code(channels, c)
        a = _expand(s[_CODES + 2 * c], top)
        span, offset = _expand(s[_CODES + 2 * c + 1], top) - a, load(s, _TEXELS + c * L) - a
        along += offset * (span * metric[c])
        distance += offset * offset * metric[c]
        length += span * span * metric[c]
    t = rint(clamp(along * (steps / length), 0.0, steps)) * (F(1) / steps)
    return t, total(distance + t * (t * length - along * 2.0))


@inlined
def _fit(s: Any, channels: int, t: Any) -> None:
    """The least-squares endpoints for the fractions `t`, rounded so that the second makes up for the first."""
    bb, b = total(t * t), total(t)
    ab, aa = b - bb, F(16) - b - b + bb
    determinant = aa * bb - ab * ab
    for c in range(channels):
        texels, top = load(s, _TEXELS + c * L), _top_code(channels, c)
        xb, x = total(texels * t), total(texels)
        first = ((x - xb) * bb - xb * ab) / determinant if determinant > F(1e-3) else x * F(1 / 16)
        code = np.rint(min(max(first, F(0)), F(1)) * top)
        second = (xb - ab * _expand(code, top)) / bb if bb > F(1e-3) else first
        s[_CODES + 2 * c], s[_CODES + 2 * c + 1] = code, np.rint(min(max(second, F(0)), F(1)) * top)


@inlined
def _principal(s: Any, channels: int, metric: Any) -> Any:
    """The texels' positions along the block's principal axis, from 0 to 1."""
    position = load(s, _TEXELS)
    if channels > 1:
        widest = F(-1)
        for c in range(channels):
            texels = load(s, _TEXELS + c * L)
            s[_AXIS + c] = total(texels) * F(1 / 16)
            centred = texels - s[_AXIS + c]
            spread = total(centred * centred) * metric[c]
            if spread > widest:
                widest, position = spread, centred
        for _ in range(2):
            previous, position = position * (F(1) / (highest(position) + F(1e-12))), splat(0.0)
            for c in range(channels):
                centred = load(s, _TEXELS + c * L) - s[_AXIS + c]
                position += centred * (total(centred * previous) * metric[c])
    low = lowest(position)
    return (position - low) * (F(1) / (highest(position) - low + F(1e-20)))


@inlined
def _search(s: Any, channels: int, steps: Any, metric: Any, turn: int, tries: int) -> None:
    """Improves on the endpoints in `_CODES`. Fresh starts trim the range differently at every turn."""
    t, best = _select(s, channels, steps, metric)
    store(s, _BEST, t)
    for i in range(2 * channels):
        s[_BEST_CODES + i] = s[_CODES + i]
    position = _principal(s, channels, metric)
    for attempt in range(1 + tries):
        if attempt > 0:
            number = turn * tries + attempt
            low, high = F(number * 5 % 8) * F(0.13) - F(0.25), F(number * 3 % 7) * F(0.15) - F(0.25)
            t = rint(clamp(position * (steps + low + high) - low, 0.0, steps)) * (F(1) / steps)
        _fit(s, channels, t)
        t, error = _select(s, channels, steps, metric)
        if error < best:
            best = error
            store(s, _BEST, t)
            for i in range(2 * channels):
                s[_BEST_CODES + i] = s[_CODES + i]


@inlined
def _unpack_codes(s: Any, channels: int, word: int) -> None:
    for end in range(2):
        if channels == 1:
            s[_CODES + end] = word >> 8 * end & 255
        else:
            colour = word >> 16 * end
            s[_CODES + end], s[_CODES + 2 + end], s[_CODES + 4 + end] = (
                colour >> 11 & 31,
                colour >> 5 & 63,
                colour & 31,
            )


@inlined
def _pack(s: Any, channels: int, steps: int, selectors: Any) -> int:
    """The block's 64 bits. The larger endpoint goes first, which selects the mode without special values."""
    a, b = int(s[_BEST_CODES]), int(s[_BEST_CODES + 1])
    if channels == 3:
        a = a << 11 | int(s[_BEST_CODES + 2]) << 5 | int(s[_BEST_CODES + 4])
        b = b << 11 | int(s[_BEST_CODES + 3]) << 5 | int(s[_BEST_CODES + 5])
    t = load(s, _BEST)
    store(selectors, 0, to_int(rint((t if a > b else 1.0 - t) * (steps if a != b else 0))))
    code_bits, bits, order = (8, 3, 0x17654320) if channels == 1 else (16, 2, 0x1320)
    word = max(a, b) | min(a, b) << code_bits
    for texel in range(16):
        word |= (order >> 4 * selectors[texel] & 7) << 2 * code_bits + bits * texel
    return word


@inlined
def _project_block(
    wanted: Any,
    cells: Any,
    place: Any,
    channels: int,
    metric: Any,
    word: int,
    turn: int,
    tries: int,
    s: Any,
    selectors: Any,
) -> int:
    steps, first = 7 if channels == 1 else 3, place[1]
    for c in range(channels):
        read_block(wanted, place, c, s, _TEXELS + c * L)
        store(s, _TEXELS + c * L, load(s, _TEXELS + c * L) + F(0.5))
    _unpack_codes(s, channels, word)
    _search(s, channels, F(steps), metric[first:], turn, tries)
    for c in range(channels):
        top = _top_code(channels, c)
        a = _expand(s[_BEST_CODES + 2 * c], top)
        store(s, _TEXELS, load(s, _BEST) * (_expand(s[_BEST_CODES + 2 * c + 1], top) - a) + (a - F(0.5)))
        write_block(cells, place, c, s, _TEXELS)
    return _pack(s, channels, steps, selectors)


@kernel
def project_blocks(
    levels: Any, start: int, stop: int, wanted: Any, cells: Any, across: int, between: int, words: Any, parts: Any,
    metric: Any, turn: int, tries: int, s: Any, selectors: Any,
) -> None:  # fmt: skip
    """Encodes the cells from `start` to `stop` of `wanted` [channel, cell] into `words` [block, part], and decodes
    those into `cells`, which is flat, with the strides `across` cells and `between` channels.

    `parts` lists (first channel, channels) for each 64 bits of a block; `metric` weighs the channels.
    The old words are the first candidates, so a block never gets worse.
    """
    for number in range(len(levels)):
        level = levels[number]
        (top, bottom), width = tile_rows(level, start, stop), level[1]
        for y in range(top, bottom, 4):
            for x in range(0, width, 4):
                block, at = level[3] + y // 4 * ((width + 3) // 4) + x // 4, level[0] + y * width + x
                for part in range(len(parts)):
                    place = (at, parts[part, 0], width, min(4, width - x), min(4, bottom - y), across, between)
                    word = words[block, part]
                    # The two calls differ in a constant, so that the loops over channels unroll.
                    if parts[part, 1] == 1:
                        word = _project_block(
                            wanted, cells, place, np.int64(1), metric, word, turn, tries, s, selectors
                        )
                    else:
                        word = _project_block(
                            wanted, cells, place, np.int64(3), metric, word, turn, tries, s, selectors
                        )
                    words[block, part] = word
