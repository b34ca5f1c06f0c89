"""Resizing of images [height, width, channel]."""

from collections.abc import Sequence

import numpy as np

from .grid import Wrap, mip_sizes, wrap_index

_STRIP_TEXELS = 1 << 17


def strips(shape: Sequence[int]) -> list[slice]:
    """The rows of an image [height, width, ...], in pieces whose temporaries are small."""
    count = max(1, min(64, _STRIP_TEXELS // shape[1]))
    return [slice(top, min(top + count, shape[0])) for top in range(0, shape[0], count)]


def box_weights(side: int, count: int, part: slice) -> tuple[slice, np.ndarray]:
    """From `side` texels to `count`: those that `part` of the result covers, and their weights [part, covered]."""
    covered = slice(part.start * side // count, -(-part.stop * side // count))
    edges, texels = np.arange(part.start, part.stop + 1)[:, None] * side / count, np.arange(covered.start, covered.stop)
    overlap = np.minimum(texels + 1, edges[1:]) - np.maximum(texels, edges[:-1])
    return covered, (np.maximum(overlap, 0) * count / side).astype(np.float32)


def _box_axis(image: np.ndarray, axis: int, count: int, part: slice) -> np.ndarray:
    side = image.shape[axis]
    image = np.moveaxis(image, axis, 0)
    if side == count:
        result = image[part]
    elif side % count == 0:
        groups = image.reshape(count, side // count, *image.shape[1:])[part]
        halves = side == 2 * count  # NumPy is slow to take the mean of two
        result = (groups[:, 0] + groups[:, 1]) * np.float32(0.5) if halves else groups.mean(1)
    else:
        starts, ends = (np.arange(first, count + first)[part] * side / count for first in (0, 1))
        result = np.zeros((len(starts), *image.shape[1:]), np.float32)
        for step in range(-(-side // count) + 1):
            texel = starts.astype(np.int64) + step
            overlap = np.minimum(texel + 1, ends) - np.maximum(texel, starts)
            weight = (np.maximum(overlap, 0) * count / side).astype(np.float32)
            result += image[np.minimum(texel, side - 1)] * weight[:, None, None]
    return np.moveaxis(result, 0, axis)


def box_resize(image: np.ndarray, size: Sequence[int], rows: slice = slice(None)) -> np.ndarray:
    """Each texel of the (width, height) result, or of its `rows`, is the mean of the area that it covers."""
    return np.ascontiguousarray(_box_axis(_box_axis(image, 0, size[1], rows), 1, size[0], slice(None)))


def mip_chain(image: np.ndarray, levels: int | None = None) -> list[np.ndarray]:
    chain = [image]
    for size in mip_sizes(image.shape[1::-1], levels)[1:]:
        chain.append(box_resize(chain[-1], size))
    return chain


def _taps(side: int, count: int, wrap: Wrap, part: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
    """For `part` of `count` texel centres: the two of `side` texels around each [2, N], and the second's weight."""
    position = (np.arange(count)[part] + 0.5) * side / count - 0.5
    low = np.floor(position).astype(np.int64)
    return wrap_index(np.stack([low, low + 1]), side, wrap), (position - low).astype(np.float32)


def _mixed(near: np.ndarray, far: np.ndarray, share: np.ndarray) -> np.ndarray:
    far -= near
    far *= share
    return np.add(near, far, out=near)


def _resized_rows(image: np.ndarray, width: int, wrap: Wrap) -> np.ndarray:
    if image.shape[1] == width:
        return image
    (left, right), share = _taps(image.shape[1], width, wrap)
    return _mixed(image.take(left, 1), image.take(right, 1), share[:, None].repeat(image.shape[2], 1))


def bilinear_resize(
    image: np.ndarray, size: Sequence[int], wrap: Sequence[Wrap] = ("clamp", "clamp"), rows: slice = slice(None)
) -> np.ndarray:
    """What a bilinear fetch returns at each texel centre of a (width, height) image, or of its `rows`."""
    if len(image) == size[1]:
        return _resized_rows(image[rows], size[0], wrap[0])
    taps, share = _taps(len(image), size[1], wrap[1], rows)
    used, places = np.unique(taps.ravel(), return_inverse=True)
    wide = _resized_rows(image[used], size[0], wrap[0])
    return _mixed(wide[places[: len(share)]], wide[places[len(share) :]], share[:, None, None])


def resize_corners(cells: np.ndarray, size: Sequence[int]) -> np.ndarray:
    """A corner-aligned array [..., y, x, channel], interpolated linearly to `size`, x first."""
    for axis, count in enumerate(reversed(size)):
        position = np.linspace(0, cells.shape[axis] - 1, count)
        low = np.minimum(position.astype(np.int64), max(0, cells.shape[axis] - 2))
        near, far = cells.take(low, axis), cells.take(low + 1, axis, mode="clip")
        cells = near + (far - near) * (position - low).astype(np.float32).reshape(-1, *[1] * (cells.ndim - axis - 1))
    return cells
