"""What a linear fit aims at, and its mean under each cell of a primary."""

import math
import threading
from collections import OrderedDict
from dataclasses import replace

import numpy as np

from din.system.threads import parallel_map

from .pyramid import Grid, Pyramid

# Overlaps are kept for use again, as far as memory allows. Those of a large target are made anew for each tile.
_MOST_KEPT_TEXELS = 1 << 22
_LEAST_KEPT_BYTES = 100 << 20
_KEPT_BYTES_PER_VALUE = 12

Term = tuple[Pyramid, np.ndarray]  # a chain, and the matrix from its channels to the target's


def _mean(chain: Pyramid) -> np.ndarray:
    sums = parallel_map(lambda tile: chain.weighted(tile).sum(1, dtype=np.float64), chain.grid.tiles)
    return np.asarray(np.sum(sums, 0))


class LinearTarget:
    """A sum of terms, so that no chain is copied, less their `mean`. Any thread may use it."""

    def __init__(self, grid: Grid, terms: list[Term]) -> None:
        self.grid = grid
        self.dtype = terms[0][0].cells.dtype
        means = [_mean(chain) for chain, _ in terms]
        self.mean = np.sum([matrix @ mean for (_, matrix), mean in zip(terms, means, strict=True)], 0)
        self.identity = np.eye(len(self.mean), dtype=np.float32)

        self._offset = self.mean  # what is still to be taken off after filtering
        if any(grid.centres):
            # Cells cover unequal numbers of texel centres, so there a constant must be taken off before.
            self._offset = np.zeros_like(self.mean)
            terms = [
                (replace(chain, cells=chain.cells - mean[:, None].astype(self.dtype)), matrix)
                for (chain, matrix), mean in zip(terms, means, strict=True)
            ]
        self._terms = terms

        self._kept: OrderedDict[tuple[Grid, int], np.ndarray] = OrderedDict()  # the last used comes last
        self._free_bytes = max(_LEAST_KEPT_BYTES, _KEPT_BYTES_PER_VALUE * math.prod(grid.size) * len(self.mean))
        self._lock = threading.Lock()

    @classmethod
    def of_chain(cls, chain: Pyramid) -> "LinearTarget":
        return cls(chain.grid, [(chain, np.eye(len(chain.cells), dtype=np.float32))])

    def variance(self) -> np.ndarray:
        """Computes each channel's mean square, under filtering."""

        def products(part: tuple[Term, slice]) -> np.ndarray:
            (chain, matrix), tile = part
            overlaps = self._overlaps(chain.grid, tile, self.identity).astype(np.float64)
            return np.asarray(np.sum(matrix * (overlaps @ chain.weighted(tile).T), 1))

        parts = [(term, tile) for term in self._terms for tile in term[0].grid.tiles]
        return np.asarray(np.sum(parallel_map(products, parts), 0))

    def _overlaps(self, grid: Grid, tile: slice, mixing: np.ndarray) -> np.ndarray:
        out = np.empty((len(mixing), tile.stop - tile.start), np.float32)
        out[:] = -(mixing @ self._offset)[:, None]
        for chain, matrix in self._terms:
            weights = mixing @ matrix
            reached = np.flatnonzero(weights.any(1))
            if len(reached):
                channels = slice(reached[0], reached[-1] + 1)
                chain.add_overlaps(out[channels], grid, tile, weights[channels])
        return out

    def _keep(self, key: tuple[Grid, int], overlaps: np.ndarray) -> None:
        with self._lock:
            if key not in self._kept:
                self._kept[key] = overlaps
                self._free_bytes -= overlaps.nbytes
            self._kept.move_to_end(key)
            while self._free_bytes < 0:
                _, oldest = self._kept.popitem(last=False)
                self._free_bytes += oldest.nbytes

    def overlaps(self, grid: Grid, tile: slice, mixing: np.ndarray | None = None) -> np.ndarray:
        """Returns the target's mean under each cell of a tile: [channel, cell].

        With `mixing`, the channels are multiplied by that matrix, and the caller may change the result.
        """
        if math.prod(self.grid.size) > _MOST_KEPT_TEXELS:
            return self._overlaps(grid, tile, self.identity if mixing is None else mixing)
        key = (grid, tile.start)
        overlaps = self._kept.get(key)
        if overlaps is None:
            overlaps = self._overlaps(grid, tile, self.identity)
        self._keep(key, overlaps)
        return overlaps if mixing is None else mixing.astype(np.float32) @ overlaps
