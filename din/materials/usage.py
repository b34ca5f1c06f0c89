"""Which of a material's texels are ever seen. A *mask* is a coarse boolean image of them, over the whole of uv."""

import math
from dataclasses import replace

import numpy as np

from din.imaging.grid import Wrap, wrap_index
from din.imaging.resample import bilinear_resize, box_resize, strips
from din.system.threads import parallel_map

from .material import Material

MARGIN, MARGIN_LEVELS = 16, 4  # texels around a triangle, and the mip levels whose filters stay within them


def mask_size(size: tuple[int, int]) -> tuple[int, int]:
    width, height = (min(1024, -(-side // 4)) for side in size)
    return width, height


def used_at(mask: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """For uvs from 0 to 1."""
    row, column = (
        np.minimum((x * side).astype(np.int64), side - 1) for x, side in zip((v, u), mask.shape, strict=True)
    )
    return mask[row, column]


def used_texels(mask: np.ndarray, size: tuple[int, ...], rows: slice) -> np.ndarray:
    """[rows, width]"""
    u, v = ((np.arange(side) + 0.5) / side for side in size)
    return used_at(mask, u, v[rows, None])


def _with_margin(mask: np.ndarray, size: tuple[int, int], wrap: tuple[Wrap, Wrap]) -> np.ndarray:
    for axis, texels, mode in zip((1, 0), size, wrap, strict=True):
        side = mask.shape[axis]
        reach = math.ceil(MARGIN * side / texels)
        shifted = [mask.take(wrap_index(np.arange(side) + step, side, mode), axis) for step in range(-reach, reach + 1)]
        mask = np.logical_or.reduce(shifted)
    return mask


def _spread(sums: np.ndarray, weights: np.ndarray, wrap: tuple[Wrap, Wrap]) -> np.ndarray:
    """Pull-push (Gortler et al. 1996): where the weights fall short of 1, ever coarser means make up the rest."""
    if weights.size == 1 or weights.min() > 0.999:
        return sums / weights
    size = tuple(-(-side // 2) for side in weights.shape[1::-1])
    coarse_sums, coarse_weights = box_resize(sums, size), box_resize(weights, size)
    gain = 1 / np.maximum(coarse_weights, np.float32(0.25))
    around = bilinear_resize(_spread(coarse_sums * gain, coarse_weights * gain, wrap), weights.shape[1::-1], wrap)
    return sums + (1 - weights) * around


def without_unused(material: Material) -> Material:
    """Beyond the margin its texels become a smooth fill, which costs a fit nothing. Its mask then has that margin."""
    if material.used is None:
        return material
    size, wrap, texels = material.spec.size, material.spec.wrap, material.texels.copy("K")
    mask = _with_margin(material.used, size, wrap)
    weights = mask[..., None].astype(np.float32)
    means = np.concatenate(parallel_map(lambda rows: box_resize(texels, mask.shape[::-1], rows), strips(mask.shape)))
    fill = _spread(means * weights, weights, wrap)

    def fill_unused(rows: slice) -> None:
        unused = ~used_texels(mask, size, rows)
        if unused.any():
            np.copyto(texels[rows], bilinear_resize(fill, size, wrap, rows), where=unused[..., None])

    parallel_map(fill_unused, strips(texels.shape))
    return replace(material, texels=texels, used=mask)
