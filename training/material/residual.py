"""What a network still misses of one mip level, worked out a strip at a time."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from din.imaging.resample import box_resize, box_weights, strips
from din.training.network import Backend

from .samples import MipSamples

_EXCERPT_CELLS, _EXCERPT_STRIPS = 100_000, 6


class Residual:
    """Box-filtered to `size`."""

    def __init__(self, samples: MipSamples, backend: Backend, level: int, size: Sequence[int]) -> None:
        self.samples, self.backend, self.size = samples, backend, size
        self._packets, self._level_size = samples.rows_of(level), samples.sizes[level]
        self._strips = strips((size[1], max(1, math.prod(self._level_size) // size[1])))

    def _rows(self, rows: slice, axes: np.ndarray | None = None) -> np.ndarray:
        width, height = self._level_size
        covered, weights = box_weights(height, self.size[1], rows)
        batch = self.samples.packets(self._packets[covered].ravel())
        missing = batch.target - self.backend.forward(batch)  # [packets, C, PACKET]
        missing = missing if axes is None else axes.T @ missing
        blended = (weights @ missing.reshape(weights.shape[1], -1)).reshape(len(weights), -1, *missing.shape[1:])
        image = blended.swapaxes(2, 3).reshape(len(weights), -1, missing.shape[1])[:, :width]
        return box_resize(image, (self.size[0], len(weights)))

    @cached_property
    def excerpt(self) -> np.ndarray:
        """Strips from all over it, stacked: [rows, width, C]. A small one is whole."""
        width, height = self.size
        count = max(8, _EXCERPT_CELLS // width // _EXCERPT_STRIPS)
        if count * _EXCERPT_STRIPS >= height:
            return np.concatenate([self._rows(rows) for rows in self._strips])
        tops = ((np.arange(_EXCERPT_STRIPS) + 0.5) * (height - count) / _EXCERPT_STRIPS).astype(int)
        return np.concatenate([self._rows(slice(top, top + count)) for top in tops])

    def projected(self, axes: np.ndarray) -> np.ndarray:
        """All of it, times `axes` [C, K]."""
        if self.size[0] * self.size[1] <= _EXCERPT_CELLS and len(self.excerpt) == self.size[1]:
            return self.excerpt @ axes
        result = np.empty((self.size[1], self.size[0], axes.shape[1]), np.float32)
        for rows in self._strips:
            result[rows] = self._rows(rows, axes)
        return result
