"""The adaptive binary range encoder whose streams `din/format/coded/coefficients.py` reads."""

from typing import NamedTuple

import numpy as np

from din.format.coded import contexts
from din.format.coded.contexts import Model
from din.system.jit import inlined, kernel

_RANGE, _LOW, _POSITION = range(3)
_WINDOW = 1 << 32
_COST_SHIFT = 6  # of a probability, to index the table
_ONE = 1 << contexts.PROBABILITY_BITS
_BITS_OF_CHANCE = -np.log2(
    (np.arange((_ONE >> _COST_SHIFT) + 1) + 0.5).clip(max=_ONE >> _COST_SHIFT) / (_ONE >> _COST_SHIFT)
)


class Writer(NamedTuple):
    stream: np.ndarray  # uint8, with room to spare
    state: np.ndarray  # int64: the range, the low end's last 32 bits, and the position of the next byte
    model: Model

    @classmethod
    def with_room(cls, nbytes: int) -> "Writer":
        return cls(np.zeros(nbytes, np.uint8), np.array([contexts.FIRST_RANGE, 0, 0], np.int64), Model.fresh())

    @property
    def nbytes(self) -> int:
        return int(self.state[_POSITION])

    def finished(self) -> bytes:
        """Ends the stream on the value in range with the most zeros at its end, which the reader supplies."""
        written = int.from_bytes(self.stream[: self.nbytes].tobytes(), "big")
        value = (written << 16) + -(-int(self.state[_LOW]) >> 16)
        return value.to_bytes(self.nbytes + 2, "big")


@inlined
def bit_cost(model: Model, context: int, bit: bool) -> float:
    chance = model.zero_chances[context]
    return _BITS_OF_CHANCE[(_ONE - chance if bit else chance) >> _COST_SHIFT]


@inlined
def write_bit(writer: Writer, context: int, bit: bool) -> None:
    state = writer.state
    span = state[_RANGE]
    low = state[_LOW]
    bound = (span >> contexts.PROBABILITY_BITS) * writer.model.zero_chances[context]
    if bit:
        low += bound
        span -= bound
    else:
        span = bound
    if low >= _WINDOW:
        low -= _WINDOW
        carried_to = state[_POSITION] - 1
        while writer.stream[carried_to] == 255:
            writer.stream[carried_to] = 0
            carried_to -= 1
        writer.stream[carried_to] += 1
    while span < contexts.LEAST_RANGE:
        writer.stream[state[_POSITION]] = low >> 24
        state[_POSITION] += 1
        low = (low << 8) % _WINDOW
        span <<= 8
    state[_RANGE] = span
    state[_LOW] = low
    contexts.learn(writer.model, context, bit)


@inlined
def write_number(writer: Writer, first_context: int, number: int) -> None:
    value = number + 1
    length = 0
    while value >> length + 1:
        length += 1
    for index in range(min(length + 1, contexts.MOST_GOLOMB_BITS)):
        write_bit(writer, first_context + min(index, 2), index < length)
    for index in range(length - 1, -1, -1):
        write_bit(writer, first_context + 3, value >> index & 1 == 1)


@inlined
def write_signed_number(writer: Writer, first_context: int, number: int) -> None:
    write_number(writer, first_context, abs(number))
    if number:
        write_bit(writer, first_context + 4, number < 0)


@kernel
def write_flag(writer: Writer, context: int, bit: bool) -> None:
    write_bit(writer, context, bit)
