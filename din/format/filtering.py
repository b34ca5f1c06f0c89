"""Texture filtering in NumPy, by the rules of OpenGL."""

import functools
import itertools
from collections.abc import Sequence
from typing import Literal

import numpy as np

from din.imaging.grid import Align, Wrap, wrap_index

MAX_ANISOTROPY = 16
# How a GPU chooses the level of a slanted footprint: by the length of its short axis, or as in OpenGL's
# specification, by that of its long axis over the whole number of taps.
LevelRule = Literal["short_axis", "opengl"]
_TAP_SLACK = 0.01  # by which a footprint's ratio may pass a whole number before it takes another tap
# The ratio that a stretched array's footprint keeps on a slanted surface: two taps, with a margin for rounding.
_TWO_TAPS = 1.75


def lookup_planes(cells: np.ndarray, x: np.ndarray, wrap: Sequence[Wrap], align: Align) -> np.ndarray:
    """`lookup`, with the result as [C, N]: NumPy is quick only along a long last axis."""
    axes = []
    stride = 1
    for axis, side in enumerate(cells.shape[-2::-1]):
        coordinate = x[:, axis].astype(np.float64)
        position = coordinate * (side - 1) if align == "corner" else coordinate * side - 0.5
        floor = np.floor(position)
        share = (position - floor).astype(np.float32)
        low = floor.astype(np.int64)
        near = wrap_index(low, side, wrap[axis]) * stride
        far = wrap_index(low + 1, side, wrap[axis]) * stride
        axes.append([(near, 1 - share), (far, share)])
        stride *= side
    flat = cells.reshape(stride, -1)
    result = np.zeros((flat.shape[1], len(x)), np.float32)
    for corner in itertools.product(*axes):
        indices, weights = zip(*corner, strict=True)
        index = functools.reduce(np.add, indices)
        values = flat.take(index, 0) if flat.flags.c_contiguous else flat[index]  # `take` would copy all of it
        result += np.multiply(values.T, functools.reduce(np.multiply, weights), order="C")
    return result


def lookup(cells: np.ndarray, x: np.ndarray, wrap: Sequence[Wrap], align: Align) -> np.ndarray:
    """Interpolates `cells` [..., y, x, C] linearly at `x` [N, dimensions], x first. Returns [N, C]."""
    return np.ascontiguousarray(lookup_planes(cells, x, wrap, align).T)


def trilinear(levels: Sequence[np.ndarray], uv: np.ndarray, lod: np.ndarray, wrap: Sequence[Wrap]) -> np.ndarray:
    """`textureLod` on a mip chain, at `uv` [N, 2] and `lod` [N]. Returns [N, C]."""
    lod = np.clip(lod, 0, len(levels) - 1)
    result = np.zeros((levels[0].shape[-1], len(uv)), np.float32)
    for level, cells in enumerate(levels):
        weight = 1 - np.abs(lod - level)
        used = np.flatnonzero(weight > 0)
        if len(used) == len(uv):
            result += lookup_planes(cells, uv, wrap, "texel") * weight
        elif len(used):
            values = lookup_planes(cells, uv.take(used, 0), wrap, "texel") * weight[used]
            for total, plane in zip(result, values, strict=True):
                total[used] += plane
    return np.ascontiguousarray(result.T)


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


def _tap_count(ratio: np.ndarray) -> np.ndarray:
    return np.maximum(np.ceil(ratio - _TAP_SLACK), 1)


def anisotropic(
    levels: Sequence[np.ndarray], uv: np.ndarray, dx: np.ndarray, dy: np.ndarray, wrap: Sequence[Wrap],
    limit: int = MAX_ANISOTROPY, rule: LevelRule = "short_axis",
) -> np.ndarray:  # fmt: skip
    """`textureGrad` at `uv` with its derivatives `dx` and `dy`, each [N, 2]. Returns [N, C].

    It follows the model in EXT_texture_filter_anisotropic: the mean of up to `limit` trilinear taps along the
    footprint's long axis, at the level that `rule` gives.
    """
    size = levels[0].shape[1::-1]
    axis, minor = _ellipse(dx, dy, size, limit)
    major = np.linalg.norm(axis, axis=1)
    taps = _tap_count(major / minor[:, 0])
    lod = np.log2(major / taps if rule == "opengl" else minor[:, 0]).astype(np.float32)
    result = np.zeros((len(uv), levels[0].shape[-1]), np.float32)
    for tap in range(1, int(taps.max(initial=0)) + 1):
        used = np.flatnonzero(taps >= tap)
        at = uv[used] + axis[used] / size * (tap / (taps[used, None] + 1) - 0.5)
        result[used] += trilinear(levels, at, lod[used], wrap) / taps[used, None]
    return result


def stretched_axes(
    dx: np.ndarray, dy: np.ndarray, size: Sequence[int], stretch: tuple[float, float], limit: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the derivatives that make an array filter as a texture of `size` would, along the same line and at the
    same level, when it has `stretch` cells for each of that texture's texels.

    Along its coarse axis the footprint may shrink to one tap where that texture takes several, and OpenGL's rule
    would then read it at a coarser level. So it stays long enough for two. docs/anisotropy.md has the reasons.
    """
    axis, minor = _ellipse(dx, dy, size, limit)
    least_ratio = np.minimum(np.linalg.norm(axis, axis=1, keepdims=True) / minor, _TWO_TAPS)
    axis = axis * stretch
    cells = np.multiply(size, stretch)
    share = minor / (np.linalg.norm(axis, axis=1, keepdims=True) + 1e-9)
    return axis * np.maximum(share * least_ratio, 1) / cells, axis[:, ::-1] * (-1, 1) * share / cells
