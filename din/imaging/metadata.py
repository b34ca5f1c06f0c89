"""What an image file says of itself: its format, and its metadata, whose defects are no reason to refuse its pixels."""

import io
import re
import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from PIL import Image

_MARKER = re.compile(rb"\xff[\xc0-\xfe]")
_START_OF_SCAN, _ADOBE, _COMMENT, _ORIENTATION = 0xDA, 0xEE, 0xFE, 274
_SIGNATURES = {
    "image/png": rb"\x89PNG\r\n\x1a\n",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/webp": rb"RIFF....WEBP",
    "image/avif": rb"....ftyp(....){0,8}avi[fs]",
    "image/ktx2": rb"\xabKTX 20\xbb",
    "image/ktx": rb"\xabKTX 11\xbb",
    "image/basis": rb"sB\x13\0\x4d\0",
    "image/vnd-ms.dds": rb"DDS \x7c\0\0\0",
    "image/jxl": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "image/gif": rb"GIF8[79]a",
    "image/tiff": rb"II[*+]\0|MM\0[*+]",
    "image/x-exr": rb"\x76\x2f\x31\x01",
    "image/vnd.radiance": rb"#\?(RADIANCE|RGBE)\n",
}
_KNOWN_BY_HEADER = ("BMP", "TGA", "PPM", "PSD", "JPEG2000")  # Pillow's names
_FRAME_HEADERS = (0xC0, 0xC1, 0xC2)  # of a baseline, an extended and a progressive JPEG
_warnings_lock = threading.Lock()  # the filters of warnings are shared by all threads


@contextmanager
def _quietly() -> Iterator[None]:
    """Ignores errors and warnings, since Pillow raises whatever it meets."""
    with _warnings_lock, suppress(Exception), warnings.catch_warnings(action="ignore"):
        yield


def media_type(data: bytes) -> str | None:
    """Tells an image's format from its bytes. Returns None for anything that is no image."""
    for name, signature in _SIGNATURES.items():
        if re.match(signature, data, re.DOTALL):
            return name
    with _quietly():
        return Image.open(io.BytesIO(data), formats=_KNOWN_BY_HEADER).get_format_mimetype()
    return None


def _bare_jpeg(data: bytes) -> bytes:
    """Adobe's segment stays, since it says what the channels are."""
    kept, at = [data[:2]], 2
    while (marker := _MARKER.search(data, at)) and (kind := marker[0][1]) != _START_OF_SCAN:
        at = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2], "big")
        if kind == _ADOBE or (kind < 0xE0 and kind != _COMMENT):
            kept.append(data[marker.start() : at])
    return b"".join(kept) + (data[marker.start() :] if marker else b"")


def jpeg_shape(data: bytes) -> tuple[int, int, int] | None:
    """Reads the width, height and channel count from a JPEG's header. Returns None unless it is an ordinary JPEG."""
    at = 2
    while (marker := _MARKER.search(data, at)) and (kind := marker[0][1]) != _START_OF_SCAN:
        if kind in _FRAME_HEADERS and marker.end() + 8 <= len(data):
            bits, height, width, channels = struct.unpack_from(">BHHB", data, marker.end() + 2)
            return (width, height, channels) if bits == 8 and width and height else None
        at = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2], "big")
    return None


def _bare_png(data: bytes) -> bytes:
    kept, at = [data[:8]], 8
    while at + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if kind in (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND"):
            kept.append(data[at : at + 12 + length])
        at += 12 + length
    return b"".join(kept)


def without_metadata(data: bytes) -> bytes:
    return (
        _bare_jpeg(data) if data.startswith(b"\xff\xd8") else _bare_png(data) if data.startswith(b"\x89PNG") else data
    )


def exif_orientation(data: bytes) -> int:
    with _quietly():
        return int(Image.open(io.BytesIO(data)).getexif().get(_ORIENTATION, 1))
    return 1
