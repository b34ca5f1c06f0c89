"""The test vectors of coded arrays, which Python and the loader must both decode to the same bytes.

They are made from synthetic cells. Those of a release never change: running this file only adds the missing ones.
"""

import base64
import hashlib
import json
from functools import cache
from pathlib import Path

import numpy as np
from numba import njit

from din.format.coded import arrays, contexts, wavelet
from din.format.coded.contexts import GROUP, History
from din.training.coding import range_encoder
from din.training.coding.planes import Prices, code_plane

PATH = Path(__file__).parent / "fixtures/coded/vectors.json"
SHAPES = [
    ("bc4", (96, 64), 7), ("bc4", (37, 21), 6), ("bc4", (1, 1), 1), ("bc4", (1, 19), 5), ("bc4", (23, 1), 5),
    ("bc4", (2, 2), 2), ("bc5", (34, 70), 7), ("bc5", (16, 12), 1), ("r8", (67, 35), 7), ("r8", (130, 3), 8),
    ("rg8", (9, 18), 5), ("rgba8", (7, 5), 1), ("rgba8", (5, 4, 3), 1), ("rgba8", (3, 4, 2, 5), 1), ("r8", (17,), 1),
]  # fmt: skip


def digest(coded, format, size, levels):
    """Returns the SHA-256 of what the reference decoder gives, or None if it refuses the array."""
    try:
        return hashlib.sha256(arrays.decode_array(coded, format, size, levels)).hexdigest()
    except ValueError:
        return None


def _cells(width, height, rng):
    """A wave, an edge that clips at black and white, and noise that grows to the right."""
    y, x = (np.mgrid[:height, :width] + 0.5) / np.reshape([height, width], (2, 1, 1))
    wave = 0.5 + 0.2 * np.sin(5 * x + 3 * y + 6 * rng.random())
    return np.where(y > 0.7, x > y - 0.3, wave + 0.3 * x**4 * rng.normal(size=x.shape))


def _coded_picture(format, size, levels, rng):
    """Each level is drawn anew, and its prices span decades: so levels are corrected, and steps vary."""
    sizes = arrays.plane_sizes(size, levels)
    streams = []
    for _ in range(arrays.CHANNELS[format]):
        prices = Prices(np.prod(sizes[0]) * 10 ** rng.uniform(1.5, 5.5, (3, 3)))
        streams.append(code_plane([_cells(*sides, rng) for sides in sizes], [0.3] * levels, prices).stream)
    return arrays.join_streams(streams)


@cache
def _callable(inlined):
    """Compiles a function that is meant for kernels alone, so that Python can call it."""
    return njit(inlined.py_func)


def _extreme_plane(side, step, magnitude, rng):
    """Writes one level whose every coefficient is ±`magnitude` steps, which no encoder of pictures would."""
    writer = range_encoder.Writer.with_room(16 * side * side)
    history = History.empty(side, side)
    range_encoder.write_flag(writer, contexts.LEVEL_CODED, True)
    for index, band in enumerate(wavelet.bands(side, side)):
        history.steps[band.kind] = 0
        range_encoder.write_flag(writer, contexts.BAND_CODED, True)
        _callable(range_encoder.write_signed_number)(writer, contexts.BAND_STEP, 0 if index else step)
        assert max(band.width, band.height) <= GROUP
        range_encoder.write_flag(writer, _callable(contexts.group_context)(history, band, 0, 0), True)
        _callable(range_encoder.write_signed_number)(writer, contexts.GROUP_STEP, 0)
        history.steps[band.kind, 1, 1] = step + 1
        for y, x in np.ndindex(band.height, band.width):
            activity = _callable(contexts.activity_class)(history, band, x, y)
            range_encoder.write_flag(writer, contexts.NONZERO + activity, True)
            for smaller in range(1, min(magnitude + 1, contexts.UNARY)):
                range_encoder.write_flag(
                    writer, _callable(contexts.larger_context)(smaller, activity), magnitude > smaller
                )
            if magnitude >= contexts.UNARY:
                _callable(range_encoder.write_number)(writer, contexts.ESCAPE, magnitude - contexts.UNARY)
            is_negative = bool(rng.integers(2))
            range_encoder.write_flag(writer, _callable(contexts.sign_context)(history, band, x, y), is_negative)
            _callable(contexts.remember)(history, band, x, y, -magnitude if is_negative else magnitude)
    return arrays.join_streams([writer.finished()])


def _cases():
    """Yields each vector's name, coded bytes, format, size and levels."""
    rng = np.random.default_rng(0)
    for format, size, levels in SHAPES:
        yield f"{format} {'x'.join(map(str, size))}", _coded_picture(format, size, levels, rng), format, size, levels
    grey = code_plane([np.full((8, 8), 128 / 255)], [1], Prices(np.ones((1, 1)))).stream
    yield "nothing coded", arrays.join_streams([grey]), "bc4", (8, 8), 1
    extremes = {
        "the largest magnitude": (0, 1 << 17),
        "the largest step": (67, 1),
        "the first escape": (20, contexts.UNARY),
        "too large a magnitude": (0, (1 << 17) + 1),
        "too large a step": (68, 1),
        "a product that overflows 32 bits": (64, 1 << 16),
    }
    for name, (step, magnitude) in extremes.items():
        yield name, _extreme_plane(11, step, magnitude, rng), "bc4", (11, 11), 1
    (stream,) = arrays.split_streams(_coded_picture("r8", (12, 9), 4, rng), 1)
    for name, damaged in {"cut short": stream[:-9], "too long": stream + bytes(9), "all ones": b"\xff" * 9}.items():
        yield name, arrays.join_streams([damaged]), "r8", (12, 9), 4
    yield "wrong lengths", arrays.join_streams([stream]) + b"\0", "r8", (12, 9), 4


def vector(coded, format, size, levels):
    shape = {"format": format, "size": list(size), "levels": levels}
    return shape | {"sha256": digest(coded, format, size, levels), "coded": base64.b64encode(coded).decode()}


if __name__ == "__main__":
    kept = json.loads(PATH.read_text()) if PATH.exists() else {}
    vectors = {name: vector(*case) for name, *case in _cases()} | kept
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in vectors.items()]
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")
