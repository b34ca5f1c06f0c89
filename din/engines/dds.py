"""Writes an array as a DDS file, by Microsoft's programming guide for DDS."""

import struct

from din.format.array import FORMATS, Array

DXGI_FORMATS = {
    "r8": 61, "rg8": 49, "rgba8": 28, "r16f": 54, "rg16f": 34, "rgba16f": 10, "r32f": 41, "rg32f": 16, "rgba32f": 2,
    "bc1": 71, "bc3": 77, "bc4": 80, "bc5": 83,
}  # fmt: skip
_FOUR_CHARACTERS = {"bc1": b"DXT1", "bc3": b"DXT5", "bc4": b"ATI1", "bc5": b"ATI2"}  # which more importers know
_REQUIRED, _PITCH, _MIP_COUNT, _LINEAR_SIZE, _DEPTH = 0x1007, 0x8, 0x20000, 0x80000, 0x800000
_HAS_FOUR_CHARACTERS, _COMPLEX, _TEXTURE, _MIPS, _VOLUME = 0x4, 0x8, 0x1000, 0x400000, 0x200000


def dds_bytes(array: Array) -> bytes:
    (width, height, depth), volume = (*array.texture_size, 0)[:3], len(array.texture_size) == 3
    flags = _REQUIRED | _MIP_COUNT | (_LINEAR_SIZE if array.compressed else _PITCH) | _DEPTH * volume
    pitch = FORMATS[array.format].nbytes((width, height if array.compressed else 1))
    code = _FOUR_CHARACTERS.get(array.format, b"DX10")
    caps = _TEXTURE | (_COMPLEX | _MIPS) * (array.levels > 1) | _COMPLEX * volume
    header = struct.pack("<4s7I44x", b"DDS ", 124, flags, height, width, pitch, depth, array.levels)
    header += struct.pack("<2I4s20x2I12x", 32, _HAS_FOUR_CHARACTERS, code, caps, _VOLUME * volume)
    if code == b"DX10":
        header += struct.pack("<5I", DXGI_FORMATS[array.format], 4 if volume else 3, 0, 1, 0)
    return header + array.data.tobytes()
