"""A coded array's tensor: one stream for each channel, which is a *plane*."""

import math
from collections.abc import Sequence

import numpy as np

from din.imaging.grid import mip_sizes
from din.system.threads import parallel_map

from . import values
from .coefficients import CoefficientReader

CHANNELS = {"bc4": 1, "bc5": 2, "r8": 1, "rg8": 2, "rgba8": 4}  # of the formats that can be coded


def plane_sizes(size: Sequence[int], levels: int) -> list[tuple[int, ...]]:
    """Lists the width and height of each level. An array of other than two axes is one image, with x as its width."""
    return mip_sizes((size[0], math.prod(size[1:])), levels)


def join_streams(streams: Sequence[bytes]) -> bytes:
    return np.array([len(stream) for stream in streams], "<u4").tobytes() + b"".join(streams)


def split_streams(coded: bytes, channels: int) -> list[bytes]:
    start = 4 * channels
    lengths = np.frombuffer(coded[:start].ljust(start, b"\0"), "<u4").tolist()
    if start + sum(lengths) != len(coded):
        raise ValueError("a coded array's planes do not add up to its length")
    streams = []
    for length in lengths:
        streams.append(coded[start : start + length])
        start += length
    return streams


def _decode_plane(stream: bytes, sizes: Sequence[tuple[int, ...]], *, as_blocks: bool) -> np.ndarray:
    """Returns every level's blocks or bytes, flat."""
    reader = CoefficientReader(stream)
    level = None
    stored = []
    for width, height in sizes:
        coefficients = reader.level(width, height)
        level = values.corrected(values.predicted(level, width, height), coefficients)
        stored.append((values.to_bc4(level) if as_blocks else values.to_bytes(level)).ravel())
    reader.finish()
    return np.concatenate(stored)


def decode_array(coded: bytes, format: str, size: Sequence[int], levels: int) -> np.ndarray:
    """Returns an array's data, as a raw array would store it. Damage raises ValueError."""
    if format not in CHANNELS:
        raise ValueError(f"an array of the format {format!r} cannot be coded")
    sizes = plane_sizes(size, levels)
    streams = split_streams(coded, CHANNELS[format])
    planes = parallel_map(lambda stream: _decode_plane(stream, sizes, as_blocks=format.startswith("bc")), streams)
    return np.column_stack(planes).ravel().view(np.uint8)
