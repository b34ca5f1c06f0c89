"""Texture filtering in NumPy, by the rules of OpenGL."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from din.imaging.grid import Align, Wrap, wrap_index

MAX_ANISOTROPY = 16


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
    take = (
        functools.partial(flat.take, axis=0) if flat.flags.c_contiguous else flat.__getitem__
    )  # `take` would copy all
    result = np.zeros((len(x), flat.shape[1]), np.float32)
    for corner in itertools.product(*axes):
        indices, weights = zip(*corner, strict=True)
        result += take(sum(indices)) * functools.reduce(np.multiply, weights)[:, None]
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


def _ellipse(dx: np.ndarray, dy: np.ndarray, size: Sequence[int], limit: int) -> tuple[np.ndarray, np.ndarray]:
    """A pixel's footprint in texels: its long axis [N, 2], and the length of its short one [N, 1], which is at least
    1 / `limit` of the other's. shaders/material/footprint.glsl is its twin.
    """
    x, y = dx * size, dy * size
    squares, area = np.square(x) + np.square(y), x[:, 0] * y[:, 1] - x[:, 1] * y[:, 0]
    mixed, lean = x.prod(1) + y.prod(1), (squares[:, 0] - squares[:, 1]) / 2
    major, angle = np.sqrt(squares.mean(1) + np.hypot(lean, mixed) + 1e-18), np.arctan2(mixed, lean) / 2
    axis = np.column_stack([np.cos(angle), np.sin(angle)]) * major[:, None]
    return axis, np.maximum(np.abs(area) / major, major / limit)[:, None]


def anisotropic(
    levels: Sequence[np.ndarray], uv: np.ndarray, dx: np.ndarray, dy: np.ndarray, wrap: Sequence[Wrap],
    limit: int = MAX_ANISOTROPY,
) -> np.ndarray:  # fmt: skip
    """`textureGrad` at `uv` with its derivatives `dx` and `dy`, each [N, 2]. Returns [N, C].

    It follows the model in EXT_texture_filter_anisotropic: the mean of up to `limit` trilinear taps along the
    footprint's long axis. As on GPUs, the level is that of the short axis, and does not jump with the count of taps.
    """
    size = levels[0].shape[1::-1]
    axis, minor = _ellipse(dx, dy, size, limit)
    taps = np.maximum(np.ceil(np.linalg.norm(axis, axis=1) / minor[:, 0] - 0.01), 1)
    lod, result = np.log2(minor[:, 0]).astype(np.float32), np.zeros((len(uv), levels[0].shape[-1]), np.float32)
    for tap in range(1, int(taps.max(initial=0)) + 1):
        used = np.flatnonzero(taps >= tap)
        at = uv[used] + axis[used] / size * (tap / (taps[used, None] + 1) - 0.5)
        result[used] += trilinear(levels, at, lod[used], wrap) / taps[used, None]
    return result


def stretched_axes(
    dx: np.ndarray, dy: np.ndarray, size: Sequence[int], stretch: tuple[float, float], limit: int
) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives that make an array filter as a texture of `size` would, at the same level and along the same
    line, when it has `stretch` cells for each of that texture's texels.
    """
    axis, minor = _ellipse(dx, dy, size, limit)
    axis, cells = axis * stretch, np.multiply(size, stretch)
    share = minor / (np.linalg.norm(axis, axis=1, keepdims=True) + 1e-9)
    return axis * np.maximum(share, 1) / cells, axis[:, ::-1] * (-1, 1) * share / cells
