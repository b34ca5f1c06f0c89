"""What a linear fit aims at, and its mean under each cell of a primary."""

import math
import threading
from dataclasses import replace
from functools import cached_property

import numpy as np

from din.system.threads import parallel_map

from .pyramid import Grid, Pyramid

# Overlaps are kept for use again, up to these bytes. Those of a large target are made anew for each tile.
_MOST_KEPT_TEXELS, _LEAST_ROOM, _ROOM_PER_VALUE = 1 << 22, 100 << 20, 12


class Target:
    """It is a sum of chains, each times a matrix, so that none is copied; and their `mean` is taken off."""

    def __init__(self, grid: Grid, terms: list[tuple[Pyramid, np.ndarray]]) -> None:
        means = [np.sum([c.weighted(tile).sum(1, dtype=np.float64) for tile in c.grid.tiles], 0) for c, _ in terms]
        self.mean = self._offset = np.sum([matrix @ mean for (_, matrix), mean in zip(terms, means, strict=True)], 0)
        self.grid, self.dtype = grid, terms[0][0].cells.dtype
        if any(grid.centres):
            # Cells cover unequal numbers of texel centres, so a constant cannot be taken off after filtering.
            self._offset = np.zeros_like(self.mean)
            terms = [
                (replace(chain, cells=chain.cells - mean[:, None].astype(self.dtype)), matrix)
                for (chain, matrix), mean in zip(terms, means, strict=True)
            ]
        self._terms = terms
        self._parts = [(chain, matrix, tile) for chain, matrix in terms for tile in chain.grid.tiles]
        self.identity = np.eye(len(self.mean), dtype=np.float32)
        self._kept: dict[tuple[Grid, int], np.ndarray] = {}  # the last used comes last
        self._room = max(_LEAST_ROOM, _ROOM_PER_VALUE * math.prod(grid.size) * len(self.mean))
        self._lock = threading.Lock()

    @cached_property
    def variance(self) -> np.ndarray:
        def products(part: tuple[Pyramid, np.ndarray, slice]) -> np.ndarray:
            chain, matrix, tile = part
            overlaps = self._overlaps(chain.grid, tile, self.identity)
            return np.asarray(np.sum(matrix * (overlaps @ chain.weighted(tile).T), 1, dtype=np.float64))

        return np.asarray(np.sum(parallel_map(products, self._parts), 0))

    def _overlaps(self, grid: Grid, tile: slice, mixing: np.ndarray) -> np.ndarray:
        out = np.empty((len(mixing), tile.stop - tile.start), np.float32)
        out[:] = -(mixing @ self._offset)[:, None]
        for chain, matrix in self._terms:
            used = np.flatnonzero((weights := mixing @ matrix).any(1))
            if len(used):
                chain.add_overlaps(out[used[0] : used[-1] + 1], grid, tile, weights[used[0] : used[-1] + 1])
        return out

    def overlaps(self, grid: Grid, tile: slice, mixing: np.ndarray | None = None) -> np.ndarray:
        """[channel, cell]. With `mixing` the channels are multiplied by it, and the caller may change the result."""
        if math.prod(self.grid.size) > _MOST_KEPT_TEXELS:
            return self._overlaps(grid, tile, self.identity if mixing is None else mixing)
        if (result := self._kept.get(key := (grid, tile.start))) is None:
            result = self._overlaps(grid, tile, self.identity)
        with self._lock:
            self._room -= result.nbytes * (self._kept.pop(key, None) is None)
            self._kept[key] = result
            while self._room < 0:
                self._room += self._kept.pop(next(iter(self._kept))).nbytes
        return result if mixing is None else mixing.astype(np.float32) @ result
