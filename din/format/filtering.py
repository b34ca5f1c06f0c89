"""Texture filtering in NumPy, by the rules of OpenGL."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from din.imaging.grid import Align, Wrap, wrap_index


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
