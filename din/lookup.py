"""Texture filtering in NumPy, by the rules of OpenGL."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from .array import Align, Wrap


def wrap_index(index: np.ndarray, side: int, wrap: Wrap) -> np.ndarray:
    if wrap == "repeat":
        return index % side
    if wrap == "mirror":
        folded = index % (2 * side)
        return np.minimum(folded, 2 * side - 1 - folded)
    return np.clip(index, 0, side - 1)


def lookup(cells: np.ndarray, x: np.ndarray, wrap: Sequence[Wrap], align: Align) -> np.ndarray:
    """Interpolates `cells` [..., y, x, C] linearly at `x` [N, dimensions], x first. Returns [N, C]."""
    axes = []
    stride = 1
    for axis, side in enumerate(cells.shape[-2::-1]):
        coordinate = x[:, axis].astype(np.float64)
        position = coordinate * (side - 1) if align == "corner" else coordinate * side - 0.5
        low = np.floor(position).astype(np.int64)
        t = (position - low).astype(np.float32)
        axes.append([(wrap_index(low + i, side, wrap[axis]) * stride, w) for i, w in enumerate((1 - t, t))])
        stride *= side
    flat = cells.reshape(stride, -1)
    result = np.zeros((len(x), flat.shape[1]), np.float32)
    for corner in itertools.product(*axes):
        indices, weights = zip(*corner, strict=True)
        result += flat.take(sum(indices), axis=0) * functools.reduce(np.multiply, weights)[:, None]
    return result


def trilinear(levels: Sequence[np.ndarray], uv: np.ndarray, lod: np.ndarray, wrap: Sequence[Wrap]) -> np.ndarray:
    """`textureLod` on a mip chain, at `uv` [N, 2] and `lod` [N]. Returns [N, C]."""
    lod = np.clip(lod, 0, len(levels) - 1)
    result = np.zeros((len(uv), levels[0].shape[-1]), np.float32)
    for level, cells in enumerate(levels):
        weight = 1 - np.abs(lod - level)
        used = np.flatnonzero(weight > 0)
        if len(used) == len(uv):
            result += lookup(cells, uv, wrap, "texel") * weight[:, None]
        elif len(used):
            result[used] += lookup(cells, uv[used], wrap, "texel") * weight[used, None]
    return result


def texel_centres(size: Sequence[int], rows: slice = slice(None)) -> np.ndarray:
    """The uv of every texel of a (width, height) image, or of its `rows`, row by row: [width · height, 2]."""
    u, v = ((np.arange(side) + 0.5) / side for side in size)
    return np.stack(np.meshgrid(u, v[rows]), -1).reshape(-1, 2)
