"""A plane's values: 8-bit steps with six more bits below them. Predicts each level, and makes its stored bytes."""

import numpy as np

from din.system.jit import inlined, kernel

from . import wavelet

FRACTION_BITS = 6
STEP = 1 << FRACTION_BITS  # of an 8-bit value
FULL = 255 * STEP
_MIDDLE = 128 * STEP
_NARROW = 7 * STEP  # the range of a block that endpoints on either side of it serve best
# The selector of each point on a BC4 block's line, from its low end. The high endpoint is stored first.
_SELECTORS = np.array([1, 7, 6, 5, 4, 3, 2, 0])


def _shrunk(values: np.ndarray, axis: int, count: int) -> np.ndarray:
    """Interpolates linearly at the centres of `count` cells. Where that is half of the side, it averages pairs."""
    side = values.shape[axis]
    positions = (2 * np.arange(count) + 1) * side * 128 // count - 128  # in 256ths of a cell
    first = positions >> 8
    near = values.take(first, axis)
    far = values.take(np.minimum(first + 1, side - 1), axis)
    shares = np.expand_dims(positions & 255, 1 - axis).astype(np.int32)
    return np.asarray(near + ((far - near) * shares + 128 >> 8))


def predicted(finer: np.ndarray | None, width: int, height: int) -> np.ndarray:
    """Returns what a level is coded against: mid-grey for the first, and else the level before it, shrunk."""
    if finer is None:
        return np.full((height, width), _MIDDLE, np.int32)
    return _shrunk(_shrunk(finer, 0, height), 1, width)


def corrected(prediction: np.ndarray, coefficients: np.ndarray | None) -> np.ndarray:
    """Returns a level's values."""
    if coefficients is None:
        return prediction
    return np.asarray((prediction + wavelet.inverse(coefficients)).clip(0, FULL))


def to_bytes(values: np.ndarray) -> np.ndarray:
    """Rounds to 8 bits."""
    return np.asarray(values + STEP // 2 >> FRACTION_BITS, np.uint8)


@inlined
def _point(offset: int, reciprocal: int) -> int:
    """Returns the nearest of a line's eight points, where `reciprocal` is (7 << 20) // the line's length."""
    return min(max(offset * reciprocal + (1 << 19) >> 20, 0), 7)


@inlined
def _endpoints(texels: np.ndarray) -> tuple[int, int]:
    """Chooses a block's low and high endpoint: around its range, or for a wide one, by one least-squares fit."""
    lowest = int(np.int64(texels[0]))
    highest = lowest
    for texel in range(1, 16):
        lowest = min(lowest, texels[texel])
        highest = max(highest, texels[texel])
    if highest - lowest <= _NARROW:
        return lowest >> FRACTION_BITS, highest + STEP - 1 >> FRACTION_BITS

    reciprocal = (7 << 20) // (highest - lowest)
    points = squares = offsets = products = 0
    for texel in range(16):
        offset = texels[texel] - lowest
        point = _point(offset, reciprocal)
        points += point
        squares += point * point
        offsets += offset
        products += point * offset
    determinant = 16 * squares - points * points
    start = (lowest + STEP // 2) * determinant + offsets * squares - points * products
    end = start + 7 * (16 * products - points * offsets)
    return min(max(start, 0) // (STEP * determinant), 254), min(end // (STEP * determinant), 255)


@kernel
def _encode_bc4(values: np.ndarray, words: np.ndarray, decoded: np.ndarray, texels: np.ndarray) -> None:
    height, width = values.shape
    for row in range(words.shape[0]):
        for column in range(words.shape[1]):
            for y in range(4):
                line = values[min(4 * row + y, height - 1)]
                for x in range(4):
                    texels[4 * y + x] = line[np.uint64(min(4 * column + x, width - 1))]
            low, high = _endpoints(texels)
            reciprocal = (7 << 20) // (STEP * (high - low)) if high > low else 0
            word = high | low << 8
            for texel in range(16):
                point = _point(texels[texel] - STEP * low, reciprocal)
                word |= _SELECTORS[np.uint64(point)] << 16 + 3 * texel
                if len(decoded):
                    place = np.uint64(4 * row + (texel >> 2)), np.uint64(4 * column + (texel & 3))
                    decoded[place] = np.float32(7 * low + (high - low) * point) * np.float32(1 / (7 * 255))
            words[row, column] = word


def _run_bc4(values: np.ndarray, *, decoding: bool) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (-(-side // 4) for side in values.shape)
    words = np.empty((rows, columns), "<i8")
    decoded = np.empty((4 * rows * decoding, 4 * columns), np.float32)
    _encode_bc4(np.ascontiguousarray(values), words, decoded, np.empty(16, np.int32))
    return words, decoded


def to_bc4(values: np.ndarray) -> np.ndarray:
    """Encodes a level as blocks: int64 [row, column]. Past the level's edges, the last values repeat."""
    words, _ = _run_bc4(values, decoding=False)
    return words


def through_bc4(values: np.ndarray) -> np.ndarray:
    """Returns the cells, from 0 to 1, that the blocks of `to_bc4` decode to."""
    _, decoded = _run_bc4(values, decoding=True)
    return decoded[: values.shape[0], : values.shape[1]]
