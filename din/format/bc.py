"""Decoders for the BC formats, as in the Khronos Data Format Specification.

Each takes blocks as bytes [..., 8 or 16] and returns their texels [..., 16, channels] in row order.
"""

import numpy as np


def _selected(palette: np.ndarray, data: np.ndarray, bits: int) -> np.ndarray:
    """Gives each texel the entry of its block's `palette` [..., entries, channels] that its `bits` in `data` select."""
    padded = np.zeros((*data.shape[:-1], 8), np.uint8)
    padded[..., : data.shape[-1]] = data
    packed = padded.view("<i8").reshape(-1, 1)
    entries = packed >> np.arange(0, 16 * bits, bits)
    entries &= 2**bits - 1
    entries += np.arange(len(packed))[:, None] << bits
    channels = palette.shape[-1]
    return palette.reshape(-1, channels).take(entries, 0).reshape(*data.shape[:-1], 16, channels)


def _rgb565(word: np.ndarray) -> np.ndarray:
    r, g, b = word >> 11, (word >> 5) & 63, word & 31
    return np.stack([r << 3 | r >> 2, g << 2 | g >> 4, b << 3 | b >> 2], -1) / np.float32(255)


def decode_bc1(blocks: np.ndarray, *, always_four: bool = False) -> np.ndarray:
    words = np.ascontiguousarray(blocks[..., :4]).view("<u2")
    a, b = _rgb565(words[..., 0]), _rgb565(words[..., 1])
    four = ((words[..., 0] > words[..., 1]) | always_four)[..., None]
    third = np.where(four, (2 * a + b) / 3, (a + b) / 2)
    palette = np.stack([a, b, third, four * (a + 2 * b) / 3], -2)
    return _selected(palette, blocks[..., 4:], 2)


def decode_bc4(blocks: np.ndarray) -> np.ndarray:
    a, b = blocks[..., 0:1] / np.float32(255), blocks[..., 1:2] / np.float32(255)
    eight = a + (b - a) * (np.array([0, 7, 1, 2, 3, 4, 5, 6], np.float32) / 7)
    six = a + (b - a) * (np.array([0, 5, 1, 2, 3, 4, 0, 0], np.float32) / 5)
    six[..., 6:] = (0, 1)
    palette = np.where(a > b, eight, six)
    return _selected(palette[..., None], blocks[..., 2:], 3)


def decode_bc3(blocks: np.ndarray) -> np.ndarray:
    return np.concatenate([decode_bc1(blocks[..., 8:], always_four=True), decode_bc4(blocks[..., :8])], -1)


def decode_bc5(blocks: np.ndarray) -> np.ndarray:
    return np.concatenate([decode_bc4(blocks[..., :8]), decode_bc4(blocks[..., 8:])], -1)


DECODERS = {"bc1": decode_bc1, "bc3": decode_bc3, "bc4": decode_bc4, "bc5": decode_bc5}
