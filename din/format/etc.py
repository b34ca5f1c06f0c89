"""Decoders for the block formats of GLES 3, as in the Khronos Data Format Specification.

Each takes blocks as bytes [..., 8 or 16] and returns their texels [..., 16, channels] in row order. Of ETC2's five
modes, arrays use three: individual, differential and planar.
"""

import numpy as np

# Each EAC table's four steps up. Its steps down are these negated, less 1.
EAC_STEPS = np.array([
    (2, 5, 8, 14), (2, 6, 9, 12), (1, 4, 7, 12), (1, 3, 5, 12), (2, 5, 7, 11), (2, 6, 8, 10), (3, 6, 7, 10),
    (2, 4, 7, 10), (1, 5, 7, 9), (1, 4, 7, 9), (1, 3, 7, 9), (1, 4, 6, 9), (2, 3, 6, 9), (0, 1, 2, 9), (3, 5, 7, 8),
    (2, 4, 6, 8),
])  # fmt: skip
# Each ETC table's small and large step, which go either way along (1, 1, 1).
ETC_STEPS = np.array([(2, 8), (5, 17), (9, 29), (13, 42), (18, 60), (24, 80), (33, 106), (47, 183)])
_X, _Y = np.arange(16) % 4, np.arange(16) // 4
_PLACES = 4 * _X + _Y  # a block lists its texels column by column


def _words(blocks: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(blocks).view(">i8").astype(np.int64)


def _bits(words: np.ndarray, lowest: int | np.ndarray, count: int) -> np.ndarray:
    return (words >> lowest & (1 << count) - 1).astype(np.int32)


def _expanded(code: np.ndarray, bits: int | np.ndarray) -> np.ndarray:
    return code << 8 - bits | code >> 2 * bits - 8


def _eac_parts(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The base, the multiplier and each texel's step."""
    words = _words(blocks)
    selectors = _bits(words, 45 - 3 * _PLACES, 3)
    steps = EAC_STEPS[_bits(words, 48, 4), selectors & 3]
    return _bits(words, 56, 8), _bits(words, 52, 4), np.where(selectors > 3, steps, -1 - steps)


def decode_eac_r(blocks: np.ndarray) -> np.ndarray:
    base, multiplier, steps = _eac_parts(blocks)
    return ((8 * base + 4 + steps * np.maximum(8 * multiplier, 1)).clip(0, 2047) / 2047).astype(np.float32)[..., None]


def decode_eac_rg(blocks: np.ndarray) -> np.ndarray:
    return np.concatenate([decode_eac_r(blocks[..., :8]), decode_eac_r(blocks[..., 8:])], -1)


def _planar(words: np.ndarray) -> np.ndarray:
    origin = (
        _bits(words, 57, 6),
        _bits(words, 56, 1) << 6 | _bits(words, 49, 6),
        _bits(words, 48, 1) << 5 | _bits(words, 43, 2) << 3 | _bits(words, 39, 3),
    )
    right = _bits(words, 34, 5) << 1 | _bits(words, 32, 1), _bits(words, 25, 7), _bits(words, 19, 6)
    below = _bits(words, 13, 6), _bits(words, 6, 7), _bits(words, 0, 6)
    o, h, v = (_expanded(np.stack(codes, -1), np.array([6, 7, 6])) for codes in (origin, right, below))
    return (_X[:, None] * (h - o) + _Y[:, None] * (v - o) + 4 * o + 2) >> 2


def decode_etc2_rgb(blocks: np.ndarray) -> np.ndarray:
    words, lowest = _words(blocks), np.array([56, 48, 40])
    differential, fives = _bits(words, 33, 1) > 0, _bits(words, lowest + 3, 5)
    sums = fives + (_bits(words, lowest, 3) ^ 4) - 4
    first = np.where(differential, _expanded(fives, 5), 17 * _bits(words, lowest + 4, 4))
    second = np.where(differential, _expanded(sums, 5), 17 * _bits(words, lowest, 4))
    in_second = np.where(_bits(words, 32, 1), _Y, _X) > 1
    steps = ETC_STEPS[np.where(in_second, _bits(words, 34, 3), _bits(words, 37, 3)), _bits(words, _PLACES, 1)]
    steps = np.where(_bits(words, 16 + _PLACES, 1), -steps, steps)
    texels = np.where(in_second[..., None], second[..., None, :], first[..., None, :]) + steps[..., None]
    planar = differential[..., 0] & (sums[..., 2] >> 5 != 0)  # marked by a blue that overflows
    texels[planar] = _planar(words[planar])
    return (texels.clip(0, 255) / 255).astype(np.float32)


def decode_etc2_rgba(blocks: np.ndarray) -> np.ndarray:
    base, multiplier, steps = _eac_parts(blocks[..., :8])
    alpha = ((base + steps * multiplier).clip(0, 255) / 255).astype(np.float32)
    return np.concatenate([decode_etc2_rgb(blocks[..., 8:]), alpha[..., None]], -1)


DECODERS = {"etc2_rgb": decode_etc2_rgb, "etc2_rgba": decode_etc2_rgba, "eac_r": decode_eac_r, "eac_rg": decode_eac_rg}
