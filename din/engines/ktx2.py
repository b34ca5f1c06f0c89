"""Writes an array as a KTX 2.0 file, by the Khronos KTX and Data Format specifications."""

import math
import struct

import numpy as np

from din.format.array import FORMATS, Array

_IDENTIFIER = b"\xabKTX 20\xbb\r\n\x1a\n"
VK_FORMATS = {
    "r8": 9, "rg8": 16, "rgb8": 23, "rgba8": 37, "r16f": 76, "rg16f": 83, "rgb16f": 90, "rgba16f": 97,
    "r32f": 100, "rg32f": 103, "rgb32f": 106, "rgba32f": 109, "bc1": 131, "bc3": 137, "bc4": 139, "bc5": 141,
    "etc2_rgb": 147, "etc2_rgba": 151, "eac_r": 153, "eac_rg": 155,
}  # fmt: skip
_ALPHA, _SIGNED_FLOAT, _RGBSDA, _BT709, _LINEAR = 15, 0xC0, 1, 1, 1
# A block format's colour model, and the channel of each of its 64-bit halves.
_BLOCK_MODELS = {"bc1": (128, (0,)), "bc3": (130, (_ALPHA, 0)), "bc4": (131, (0,)), "bc5": (132, (0, 1))}
_BLOCK_MODELS |= {
    "etc2_rgb": (161, (2,)),
    "etc2_rgba": (161, (_ALPHA, 2)),
    "eac_r": (161, (0,)),
    "eac_rg": (161, (0, 1)),
}


def _descriptor(name: str, block_bytes: int) -> bytes:
    form = FORMATS[name]
    if form.block_bytes:
        (model, channels), bits, flags, limits, side = _BLOCK_MODELS[name], 64, 0, struct.pack("<2I", 0, 2**32 - 1), 3
    else:
        model, channels, bits, side = _RGBSDA, (0, 1, 2, _ALPHA)[: form.channels], 8 * np.dtype(form.dtype).itemsize, 0
        flags, limits = (0, struct.pack("<2I", 0, 255)) if bits == 8 else (_SIGNED_FLOAT, struct.pack("<2f", -1, 1))
    samples = b"".join(struct.pack("<HBB4x", i * bits, bits - 1, c | flags) + limits for i, c in enumerate(channels))
    block = struct.pack("<IHH4B2B2xB7x", 0, 2, 24 + len(samples), model, _BT709, _LINEAR, 0, side, side, block_bytes)
    return struct.pack("<I", 4 + len(block) + len(samples)) + block + samples


def _key_values(pairs: dict[str, str]) -> bytes:
    entries = [f"{key}\0{value}\0".encode() for key, value in sorted(pairs.items())]
    return b"".join(struct.pack("<I", len(entry)) + entry + bytes(-len(entry) % 4) for entry in entries)


def ktx2_bytes(array: Array) -> bytes:
    form, size = FORMATS[array.format], array.texture_size
    block_bytes = form.nbytes((1, 1))
    descriptor = _descriptor(array.format, block_bytes)
    pairs = _key_values({"KTXorientation": "rdi"[: len(size)], "KTXwriter": "din"})
    start = 80 + 24 * array.levels
    body, index = bytearray(descriptor + pairs), b""
    for level in reversed(range(array.levels)):  # the smallest level comes first in the file, and last in the index
        body += bytes(-(start + len(body)) % math.lcm(block_bytes, 4))
        data = array.level_data(level).tobytes()
        index = struct.pack("<3Q", start + len(body), len(data), len(data)) + index
        body += data
    header = struct.pack(
        "<9I", VK_FORMATS[array.format], np.dtype(form.dtype).itemsize, *(*size, 0)[:3], 0, 1, array.levels, 0
    )
    places = struct.pack("<4I2Q", start, len(descriptor), start + len(descriptor), len(pairs), 0, 0)
    return _IDENTIFIER + header + places + index + body
