"""The Deslauriers-Dubuc 13/7 wavelet, by integer lifting, and where its bands lie.

A transformed image has the low band at its top left. Each split of that band puts its three bands of detail to the
right of it, below it, and in the corner.
"""

from typing import NamedTuple

import numpy as np

from din.system.jit import inlined, kernel

_TILE = 8
LOW, ACROSS, DOWN, DIAGONAL = range(4)  # a band's kind: which way its detail varies


class Band(NamedTuple):
    kind: int
    left: int
    top: int
    width: int
    height: int
    splits: int  # that it lies below: a coefficient stands for 2^splits cells a side
    # The corners of the same kind of band one split further down, and of the band before this one.
    parent_left: int
    parent_top: int
    sibling_left: int
    sibling_top: int


def split_sizes(width: int, height: int) -> list[tuple[int, int]]:
    """Lists the image's size, and that of the low band after each split. Splits go on while both sides are over 1."""
    sizes = [(width, height)]
    while min(sizes[-1]) > 1:
        width, height = sizes[-1]
        sizes.append(((width + 1) // 2, (height + 1) // 2))
    return sizes


def bands(width: int, height: int) -> list[Band]:
    """Lists the bands in the order that they are coded in: from coarse to fine."""
    sizes = split_sizes(width, height)
    found = [Band(LOW, 0, 0, *sizes[-1], len(sizes) - 1, 0, 0, 0, 0)]
    parents = {ACROSS: (0, 0), DOWN: (0, 0), DIAGONAL: (0, 0)}
    for splits in range(len(sizes) - 1, 0, -1):
        low_width, low_height = sizes[splits]
        high_width = sizes[splits - 1][0] - low_width
        high_height = sizes[splits - 1][1] - low_height
        places = {
            ACROSS: (low_width, 0, high_width, low_height),
            DOWN: (0, low_height, low_width, high_height),
            DIAGONAL: (low_width, low_height, high_width, high_height),
        }
        for kind, (left, top, across, down) in places.items():
            found.append(Band(kind, left, top, across, down, splits, *parents[kind], found[-1].left, found[-1].top))
            parents[kind] = (left, top)
    return found


@inlined
def _lift_rows(targets: np.ndarray, sources: np.ndarray, first: int, shift: int, sign: int) -> None:
    """Adds to target row i the rounded (9 · (b + c) − (a + d)) >> shift of the source rows from i + first on.

    Past the ends, the last source row repeats.
    """
    last = len(sources) - 1
    for index in range(len(targets)):
        a = sources[min(max(index + first, 0), last)]
        b = sources[min(max(index + first + 1, 0), last)]
        c = sources[min(max(index + first + 2, 0), last)]
        d = sources[min(index + first + 3, last)]
        target = targets[index]
        for signed in range(len(target)):
            x = np.uint64(signed)  # numba wraps negative indices, which would keep this loop scalar
            target[x] += sign * (np.int32(9 * (b[x] + c[x]) - (a[x] + d[x]) + (1 << shift - 1)) >> shift)


@kernel
def _lift(low: np.ndarray, high: np.ndarray, splitting: bool) -> None:
    """Turns the even and the odd rows into the low and the high band, or back."""
    if splitting:
        _lift_rows(high, low, -1, 4, -1)
        _lift_rows(low, high, -2, 5, 1)
    else:
        _lift_rows(low, high, -2, 5, -1)
        _lift_rows(high, low, -1, 4, 1)


@kernel
def _transpose(image: np.ndarray, result: np.ndarray) -> None:
    """Copies tile by tile. NumPy's copy misses the cache at every value where a side is a power of two."""
    height, width = image.shape
    for top in range(0, height, _TILE):
        for left in range(0, width, _TILE):
            for x in range(left, min(left + _TILE, width)):
                for y in range(top, min(top + _TILE, height)):
                    result[np.uint64(x), np.uint64(y)] = image[np.uint64(y), np.uint64(x)]


def _transposed(image: np.ndarray) -> np.ndarray:
    result = np.empty(image.shape[::-1], np.int32)
    _transpose(np.ascontiguousarray(image), result)
    return result


def _split_rows(image: np.ndarray) -> np.ndarray:
    result = np.concatenate([image[0::2], image[1::2]])
    _lift(*np.split(result, [(len(image) + 1) // 2]), True)
    return result


def _merge_rows(image: np.ndarray) -> np.ndarray:
    """It overwrites `image`."""
    low, high = np.split(image, [(len(image) + 1) // 2])
    _lift(low, high, False)
    merged = np.empty_like(image)
    merged[0::2] = low
    merged[1::2] = high
    return merged


def forward(image: np.ndarray) -> np.ndarray:
    """Transforms an int32 image [y, x]. Each split goes down the columns first, and then along the rows."""
    result = image.copy()
    for width, height in split_sizes(*image.shape[::-1])[:-1]:
        result[:height, :width] = _transposed(_split_rows(_transposed(_split_rows(result[:height, :width]))))
    return result


def inverse(coefficients: np.ndarray) -> np.ndarray:
    """Undoes `forward` exactly."""
    result = coefficients.copy()
    for width, height in reversed(split_sizes(*coefficients.shape[::-1])[:-1]):
        result[:height, :width] = _merge_rows(_transposed(_merge_rows(_transposed(result[:height, :width]))))
    return result
