"""Mip chains as functions of uv and LOD, and the exact means of their products under trilinear filtering.

Those means are all that the squared error of a linear decoder depends on, so it can be minimised without samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from din.imaging.grid import Wrap, mip_sizes
from din.training.fused.overlap import add_overlaps

# The LODs that the loss weighs: those of filtered PSNR, and a faint tail so that distant levels are fitted too.
_NEAR, _FAR = (np.arange(300) + 0.5) / 100, 3 + (np.arange(120) + 0.5) / 10
LODS = np.concatenate([[0], _NEAR, _FAR])
LOD_WEIGHTS = np.concatenate([[0.25], np.full(len(_NEAR), 0.75 / len(_NEAR)), 1e-3 * 0.5 ** (_FAR - 3)])
LOD_WEIGHTS /= LOD_WEIGHTS.sum()


@lru_cache(4096)
def _together(bias: float, count: int, other_bias: float, other_count: int) -> np.ndarray:
    """The mean over the LODs of the product of two levels' shares in a trilinear fetch: [count, other_count]."""
    ours, theirs = (
        np.maximum(1 - np.abs(np.clip(LODS + b, 0, n - 1) - np.arange(n)[:, None]), 0)
        for b, n in ((bias, count), (other_bias, other_count))
    )
    return ours * LOD_WEIGHTS @ theirs.T


def mix(matrix: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Multiplies the channels of an image [channel, y, x]."""
    flat = image.reshape(len(image), -1)
    product = matrix.astype(np.float32) * flat if len(image) == 1 else matrix.astype(np.float32) @ flat
    return product.reshape(-1, *image.shape[1:])


@dataclass
class Pyramid:
    levels: list[np.ndarray]  # each float32 [channel, y, x]
    wrap: tuple[Wrap, ...]
    bias: float = 0.0  # what is added to a LOD to get its level
    centres: tuple[int, ...] = (0, 0)  # see `add_overlaps`

    @classmethod
    def of_mips(cls, mips: Sequence[np.ndarray], wrap: tuple[Wrap, ...]) -> "Pyramid":
        """An image without mips is mostly seen texel for texel, so its means favour their centres."""
        levels = [np.moveaxis(mip, -1, 0).astype(np.float32, order="C") for mip in mips]
        return cls(levels, wrap, 0.0, mips[0].shape[1::-1] if len(mips) == 1 else (0, 0))

    @property
    def size(self) -> tuple[int, ...]:
        return self.levels[0].shape[:0:-1]

    def blank(self, size: Sequence[int], channels: int, bias: float) -> "Pyramid":
        """Zeros over the same uvs and LODs."""
        whole = self.levels[-1][0].size == 1
        count = 1 if len(self.levels) == 1 else None if whole else max(1, math.ceil(len(self.levels) + bias))
        levels = [np.zeros((channels, h, w), np.float32) for w, h in mip_sizes(size)[:count]]
        return Pyramid(levels, self.wrap, bias, self.centres)

    @property
    def level_weights(self) -> np.ndarray:
        return _together(self.bias, len(self.levels), 0.0, 1)[:, 0]

    def curvature(self, level: int) -> float:
        """The overlap of a typical cell of that level with itself."""
        together = _together(self.bias, len(self.levels), self.bias, len(self.levels))[level, level]
        return together * math.prod(
            0.97 if side == texels else 2 / 3 for side, texels in zip(self.size, self.centres, strict=True)
        )

    def mean(self) -> np.ndarray:
        return self.level_weights @ np.array([level.mean((1, 2)) for level in self.levels])

    def mixed(self, matrix: np.ndarray) -> "Pyramid":
        """With its channels multiplied by `matrix`."""
        return replace(self, levels=[mix(matrix, level) for level in self.levels])

    def add_overlaps(self, level: int, other: "Pyramid", out: np.ndarray) -> np.ndarray:
        """Adds to `out` the product of `other` with what each cell of this `level` adds to a fetch."""
        together = _together(self.bias, len(self.levels), other.bias, len(other.levels))[level]
        for theirs in np.flatnonzero(together):
            add_overlaps(out, other.levels[theirs], together[theirs], self.wrap, self.centres)
        return out

    def overlaps(self, level: int, other: "Pyramid") -> np.ndarray:
        out = np.zeros((len(other.levels[0]), *self.levels[level].shape[1:]), np.float32)
        return self.add_overlaps(level, other, out)


def mean_products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of each channel of one image [channel, y, x] with each of another."""
    rows = max(1, (1 << 16) // a.shape[2])  # float32 sums of more would lose the digits that an error lies in
    parts = ((x[:, top : top + rows].reshape(len(x), -1) for x in (a, b)) for top in range(0, a.shape[1], rows))
    return np.sum([x @ y.T for x, y in parts], 0, dtype=np.float64) / a[0].size


def resized_mips(mips: Sequence[np.ndarray], size: Sequence[int], wrap: tuple[Wrap, ...]) -> list[np.ndarray]:
    """The smaller mip chain whose trilinear filtering is nearest to that of `mips`, each [y, x, channel]."""
    source = Pyramid.of_mips(mips, wrap)
    small = source.blank(size, mips[0].shape[2], math.log2(math.prod(size) / math.prod(source.size)) / 2)
    wanted = [small.overlaps(level, source) for level in range(len(small.levels))]
    for gain in (1.0, *[1.6] * 8):
        missing = [target - small.overlaps(level, small) for level, target in enumerate(wanted)]
        for cells, step, weight in zip(small.levels, missing, small.level_weights, strict=True):
            cells += step * np.float32(gain / (weight + 1e-30))
    return [np.ascontiguousarray(np.moveaxis(cells, 0, -1)) for cells in small.levels]
