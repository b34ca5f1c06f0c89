"""Projection of continuous cells onto what a texture format can store.

BC1 and BC4 are one idea: a 4×4 block is a line between two quantised endpoints, and each texel picks one
of a few evenly spaced points on it. BC3 and BC5 are pairs of those. One block is one SIMD vector a channel.
Cells are centred: a stored value v is held as v − ½.
"""

from typing import Any

import numpy as np

from .simd import LANES as L
from .simd import clamp, highest, inlined, kernel, load, lowest, rint, splat, store, to_int, total

F = np.float32
# Rows of the scratch buffer, then scalars: the endpoints' codes, two for each channel.
_TEXELS, _BEST, _CODES, _BEST_CODES, _AXIS, SCRATCH_FLOATS = 0, 3 * L, 4 * L, 4 * L + 8, 5 * L, 6 * L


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
    wanted: Any, cells: Any, x: int, y: int, first: int, channels: int, metric: Any, word: int,
    turn: int, tries: int, s: Any, selectors: Any,
) -> int:  # fmt: skip
    height, width, steps = cells.shape[0], cells.shape[1], 7 if channels == 1 else 3
    for c in range(channels):
        for j in range(4):
            for i in range(4):
                source = wanted[
                    np.uint64(min(y + j, height - 1)), np.uint64(min(x + i, width - 1)), np.uint64(first + c)
                ]
                s[_TEXELS + c * L + 4 * j + i] = source + F(0.5)
    _unpack_codes(s, channels, word)
    _search(s, channels, F(steps), metric[first:], turn, tries)
    for c in range(channels):
        top = _top_code(channels, c)
        a = _expand(s[_BEST_CODES + 2 * c], top)
        store(s, _TEXELS, load(s, _BEST) * (_expand(s[_BEST_CODES + 2 * c + 1], top) - a) + (a - F(0.5)))
        for j in range(min(4, height - y)):
            for i in range(min(4, width - x)):
                cells[np.uint64(y + j), np.uint64(x + i), np.uint64(first + c)] = s[np.uint64(_TEXELS + 4 * j + i)]
    return _pack(s, channels, steps, selectors)


@kernel
def project_blocks(
    wanted: Any, cells: Any, words: Any, parts: Any, metric: Any, turn: int, tries: int, s: Any, selectors: Any
) -> None:
    """Encodes `wanted` [y, x, width] into `words` [rows, columns, parts] and decodes that into `cells`.

    `parts` lists (first channel, channels) for each 64 bits of a block; `metric` weighs the channels.
    The old words are the first candidates, so a block never gets worse.
    """
    for row in range(words.shape[0]):
        for column in range(words.shape[1]):
            for part in range(len(parts)):
                x, y, first, word = 4 * column, 4 * row, parts[part, 0], words[row, column, part]
                # The two calls differ in a constant, so that the loops over channels unroll.
                if parts[part, 1] == 1:
                    word = _project_block(
                        wanted, cells, x, y, first, np.int64(1), metric, word, turn, tries, s, selectors
                    )
                else:
                    word = _project_block(
                        wanted, cells, x, y, first, np.int64(3), metric, word, turn, tries, s, selectors
                    )
                words[row, column, part] = word


@kernel
def pull(wanted: Any, cells: Any, gradient: Any, rates: Any, memory: Any) -> None:
    """wanted ← cells + memory · (wanted − cells) − rate · gradient.

    Arrays are [y, x, channel], and `rates` has one entry for each block.
    """
    for y in range(gradient.shape[0]):
        for c in range(gradient.shape[2]):
            for x in range(gradient.shape[1]):
                step = min(max(gradient[y, x, c] * rates[y >> 2, x >> 2, c], F(-0.2)), F(0.2))
                wanted[y, x, c] = cells[y, x, c] + (wanted[y, x, c] - cells[y, x, c]) * memory - step
