"""Resizing of images [height, width, channel]."""

from collections.abc import Sequence

import numpy as np

from .array import Wrap, mip_sizes
from .lookup import wrap_index


def _box_axis(image: np.ndarray, axis: int, count: int) -> np.ndarray:
    side = image.shape[axis]
    if side == count:
        return image
    image = np.moveaxis(image, axis, 0)
    if side % count == 0:
        result = image.reshape(count, -1, *image.shape[1:]).mean(1)
    else:
        edges = np.arange(count + 1) * side / count
        result = np.zeros((count, *image.shape[1:]), np.float32)
        for step in range(-(-side // count) + 1):
            texel = edges[:-1].astype(np.int64) + step
            overlap = np.minimum(texel + 1, edges[1:]) - np.maximum(texel, edges[:-1])
            weight = (np.maximum(overlap, 0) * count / side).astype(np.float32)
            result += image[np.minimum(texel, side - 1)] * weight[:, None, None]
    return np.moveaxis(result, 0, axis)


def box_resize(image: np.ndarray, size: Sequence[int]) -> np.ndarray:
    """Each texel of the (width, height) result is the mean of the area that it covers."""
    return np.ascontiguousarray(_box_axis(_box_axis(image, 0, size[1]), 1, size[0]))


def mip_chain(image: np.ndarray, levels: int | None = None) -> list[np.ndarray]:
    chain = [image]
    for size in mip_sizes(image.shape[1::-1], levels)[1:]:
        chain.append(box_resize(chain[-1], size))
    return chain


def bilinear_resize(image: np.ndarray, size: Sequence[int], wrap: Sequence[Wrap] = ("clamp", "clamp")) -> np.ndarray:
    """What a bilinear fetch returns at each texel centre of a (width, height) image."""
    for axis, count, mode in zip((1, 0), size, wrap, strict=True):
        if (side := image.shape[axis]) != count:
            position = (np.arange(count) + 0.5) * side / count - 0.5
            low = np.floor(position).astype(np.int64)
            near, far = (image.take(wrap_index(low + step, side, mode), axis) for step in (0, 1))
            far -= near
            far *= (position - low).astype(np.float32).reshape(-1, *[1] * (2 - axis))
            image = np.add(near, far, out=near)
    return image


def resize_corners(cells: np.ndarray, size: Sequence[int]) -> np.ndarray:
    """A corner-aligned array [..., y, x, channel], interpolated linearly to `size`, x first."""
    for axis, count in enumerate(reversed(size)):
        position = np.linspace(0, cells.shape[axis] - 1, count)
        low = np.minimum(position.astype(np.int64), max(0, cells.shape[axis] - 2))
        near, far = cells.take(low, axis), cells.take(low + 1, axis, mode="clip")
        cells = near + (far - near) * (position - low).astype(np.float32).reshape(-1, *[1] * (cells.ndim - axis - 1))
    return cells
