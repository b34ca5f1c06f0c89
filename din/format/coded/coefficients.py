"""Decodes a plane's wavelet coefficients, with an adaptive binary range decoder."""

from typing import NamedTuple

import numpy as np

from din.system.jit import inlined, kernel

from . import contexts
from .contexts import GROUP, History, Model
from .wavelet import Band, bands

_RANGE, _CODE, _POSITION = range(3)
_SPARE_BYTES = 4  # that may be read past the end of a stream, as zeros


class _Reader(NamedTuple):
    stream: np.ndarray  # uint8
    state: np.ndarray  # int64: the range, the code, and the position of the next byte
    model: Model


@inlined
def _bit(reader: _Reader, context: int) -> bool:
    state = reader.state
    span = state[_RANGE]
    code = state[_CODE]
    bound = (span >> contexts.PROBABILITY_BITS) * reader.model.zero_chances[context]
    bit = code >= bound
    if bit:
        code -= bound
        span -= bound
    else:
        span = bound
    while span < contexts.LEAST_RANGE:
        position = state[_POSITION]
        code = code << 8 | (reader.stream[position] if position < len(reader.stream) else 0)
        span <<= 8
        state[_POSITION] = position + 1
    state[_RANGE] = span
    state[_CODE] = code
    contexts.learn(reader.model, context, bit)
    return bit


@inlined
def _number(reader: _Reader, first_context: int) -> int:
    """Reads an Exp-Golomb code: n ones and a zero, and then the n bits of the number plus 1 below its highest."""
    length = 0
    while length < contexts.MOST_GOLOMB_BITS and _bit(reader, first_context + min(length, 2)):
        length += 1
    value = 1
    for _ in range(length):
        value = 2 * value + _bit(reader, first_context + 3)
    return value - 1


@inlined
def _signed_number(reader: _Reader, first_context: int) -> int:
    value = _number(reader, first_context)
    return -value if value and _bit(reader, first_context + 4) else value


@inlined
def _coefficient(reader: _Reader, history: History, band: Band, x: int, y: int) -> int:
    activity = contexts.activity_class(history, band, x, y)
    if not _bit(reader, contexts.NONZERO + activity):
        return 0
    magnitude = 1
    while magnitude < contexts.UNARY and _bit(reader, contexts.larger_context(magnitude, activity)):
        magnitude += 1
    if magnitude == contexts.UNARY:
        magnitude += _number(reader, contexts.ESCAPE)
    return -magnitude if _bit(reader, contexts.sign_context(history, band, x, y)) else magnitude


@kernel
def _read_flag(reader: _Reader, context: int) -> bool:
    return _bit(reader, context)


@kernel
def _read_band(reader: _Reader, history: History, band: Band, band_step: int, out: np.ndarray) -> int:
    """Reads a coded band into `out`. Takes the last band's step index, and returns this one's, or −1 if damaged."""
    band_step += _signed_number(reader, contexts.BAND_STEP)
    step = band_step
    for row in range((band.height + GROUP - 1) // GROUP):
        for column in range((band.width + GROUP - 1) // GROUP):
            if not _bit(reader, contexts.group_context(history, band, column, row)):
                continue
            step = contexts.expected_step(history, band, column, row, step)
            step += contexts.STEP_STRIDE * _signed_number(reader, contexts.GROUP_STEP)
            if not 0 <= step < len(contexts.STEPS) or reader.state[_POSITION] > len(reader.stream) + _SPARE_BYTES:
                return -1
            history.steps[band.kind, row + 1, column + 1] = step + 1
            for y in range(GROUP * row, min(GROUP * row + GROUP, band.height)):
                for x in range(GROUP * column, min(GROUP * column + GROUP, band.width)):
                    value = _coefficient(reader, history, band, x, y)
                    if abs(value) * contexts.STEPS[step] > contexts.MOST_COEFFICIENT:
                        return -1
                    contexts.remember(history, band, x, y, value)
                    out[band.top + y, band.left + x] = value * contexts.STEPS[step]
    return band_step if 0 <= band_step < len(contexts.STEPS) else -1


class CoefficientReader:
    """Reads one plane's stream, level by level. Damage raises ValueError."""

    def __init__(self, stream: bytes) -> None:
        code = int.from_bytes(stream[:4].ljust(4, b"\0"), "big")
        if code >= contexts.FIRST_RANGE:
            raise ValueError("a coded plane starts with an impossible value")
        state = np.array([contexts.FIRST_RANGE, code, 4], np.int64)
        self._reader = _Reader(np.frombuffer(stream, np.uint8), state, Model.fresh())
        self._band_step = 0

    def level(self, width: int, height: int) -> np.ndarray | None:
        """Returns the next level's coefficients, int32 [y, x], or None if they are all 0."""
        if not _read_flag(self._reader, contexts.LEVEL_CODED):
            return None
        coefficients = np.zeros((height, width), np.int32)
        history = History.empty(width, height)
        for band in bands(width, height):
            history.steps[band.kind] = 0
            if _read_flag(self._reader, contexts.BAND_CODED):
                self._band_step = _read_band(self._reader, history, band, self._band_step, coefficients)
            if self._band_step < 0:
                raise ValueError("a coded plane is cut short, or has a value out of range")
        return coefficients

    def finish(self) -> None:
        """Checks that the last level ended where the stream does."""
        beyond = self._reader.state[_POSITION] - len(self._reader.stream)
        if not 0 <= beyond <= _SPARE_BYTES:
            raise ValueError("a coded plane does not have the length that its array needs")
