"""Mip chains as functions of uv and LOD, and the exact means of their products under trilinear filtering.

Those means are all that the squared error of a linear decoder depends on, so it can be minimised without samples.
Work goes one *tile* at a time, a run of a chain's rows, so that its memory does not grow with the material.
"""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from din.imaging.grid import Wrap, mip_sizes
from din.system.threads import parallel_map
from din.training.fused import overlap
from din.training.fused.simd import as_stored

# The LODs that the loss weighs: those of filtered PSNR, and a faint tail so that distant levels are fitted too.
_NEAR, _FAR = (np.arange(300) + 0.5) / 100, 3 + (np.arange(120) + 0.5) / 10
LODS = np.concatenate([[0], _NEAR, _FAR])
LOD_WEIGHTS = np.concatenate([[0.25], np.full(len(_NEAR), 0.75 / len(_NEAR)), 1e-3 * 0.5 ** (_FAR - 3)])
LOD_WEIGHTS /= LOD_WEIGHTS.sum()
_TILE_CELLS, _TILE_ROWS = 1 << 15, 32  # a tile has at least as many of both, where its level does
_thread = threading.local()


@lru_cache(4096)
def _together(bias: float, count: int, other_bias: float, other_count: int) -> np.ndarray:
    """The mean over the LODs of the product of two levels' shares in a trilinear fetch: [count, other_count]."""
    ours, theirs = (
        np.maximum(1 - np.abs(np.clip(LODS + b, 0, n - 1) - np.arange(n)[:, None]), 0)
        for b, n in ((bias, count), (other_bias, other_count))
    )
    return ours * LOD_WEIGHTS @ theirs.T


@lru_cache(4096)
def _gains(bias: float, count: int, other_bias: float, other_count: int, first: int) -> np.ndarray:
    """How much of what one of our levels meets is each of the other's levels, from its `first` on."""
    together = _together(bias, count, other_bias, other_count)
    return np.ascontiguousarray((together / (together.sum(1, keepdims=True) + 1e-30))[:, first:], np.float32)


@dataclass(frozen=True)
class Grid:
    """Where a chain's cells lie. They are numbered level by level and row by row."""

    size: tuple[int, ...]
    count: int  # of levels
    wrap: tuple[Wrap, ...]
    bias: float = 0.0  # what is added to a LOD to get its level
    centres: tuple[int, ...] = (0, 0)  # the size whose texel centres the means favour, if any
    held: range = range(32)  # the levels that have cells; the others are zero

    @classmethod
    def of_mips(cls, mips: Sequence[np.ndarray], wrap: tuple[Wrap, ...]) -> "Grid":
        """An image without mips is mostly seen texel for texel, so its means favour their centres."""
        size = mips[0].shape[1::-1]
        return cls(size, len(mips), wrap, 0.0, size if len(mips) == 1 else (0, 0))

    def resized(self, size: tuple[int, ...], bias: float) -> "Grid":
        """Over the same uvs and LODs."""
        whole, most = self.count == max(self.size).bit_length(), max(size).bit_length()
        count = 1 if self.count == 1 else most if whole else min(most, max(1, math.ceil(self.count + bias)))
        return _shared(Grid(size, count, self.wrap, bias, self.centres))

    @cached_property
    def levels(self) -> np.ndarray:
        """Each held level's first cell, width, height and first block, and a last row with the totals."""
        rows, cell, block = [], 0, 0
        for width, height in mip_sizes(self.size, self.count)[self.held.start : self.held.stop]:
            rows.append((cell, width, height, block))
            cell, block = cell + width * height, block + -(-width // 4) * -(-height // 4)
        return np.array([*rows, (cell, 0, 0, block)], np.int64)

    @cached_property
    def tiles(self) -> list[slice]:
        """Each ends with a row of blocks. The small levels share the last."""
        starts = [0]
        for start, width, height, _ in self.levels[:-1].tolist():
            rows = max(_TILE_ROWS, _TILE_CELLS // width // 4 * 4)
            starts += [
                start + top * width for top in range(0, height, rows) if start + top * width - starts[-1] >= _TILE_CELLS
            ]
        total = int(self.levels[-1, 0])
        starts = starts[:1] if total < 3 * _TILE_CELLS else starts
        return list(map(slice, starts, [*starts[1:], total]))

    @cached_property
    def level_weights(self) -> np.ndarray:
        return _together(self.bias, self.count, 0.0, 1)[self.held.start : self.held.stop, 0]

    @cached_property
    def curvatures(self) -> np.ndarray:
        """For each level, the mean of a cell's own tent under that tent."""
        axes = (0.97 if side == texels else 2 / 3 for side, texels in zip(self.size, self.centres, strict=True))
        return _gains(self.bias, self.count, self.bias, self.count, 0).diagonal() * math.prod(axes)

    @cached_property
    def axes(self) -> np.ndarray:
        """As `add_overlaps` takes them. Within the image, clamping filters as mirroring does."""
        return np.array(
            [(1 if w == "repeat" else 2, n) for w, n in zip(self.wrap, self.centres, strict=True)], np.int64
        )

    @cached_property
    def _cell_weights(self) -> np.ndarray:
        return (self.level_weights / np.diff(self.levels[:, 0])).astype(np.float32)

    def weights(self, tile: slice) -> np.ndarray:
        """Each cell's share in the mean of the filtered chain."""
        ends = np.minimum(np.maximum(self.levels[:, 0], tile.start), tile.stop)
        return self._cell_weights.repeat(ends[1:] - ends[:-1])

    def split(self, cells: np.ndarray) -> list[np.ndarray]:
        """From [channel, cell] to views of each level, [y, x, channel]."""
        return [cells[:, at : at + w * h].reshape(-1, h, w).transpose(1, 2, 0) for at, w, h, _ in self.levels[:-1]]


@lru_cache(4096)
def _shared(grid: Grid) -> Grid:
    """The first of equal grids, whose properties are already computed."""
    return grid


@dataclass(frozen=True)
class Pyramid:
    grid: Grid
    cells: np.ndarray  # [channel, cell], in floats or half floats

    @classmethod
    def zeros(cls, grid: Grid, channels: int, dtype: np.dtype | type = np.float32) -> "Pyramid":
        return cls(grid, np.zeros((channels, grid.levels[-1, 0]), dtype))

    @classmethod
    def of_levels(cls, grid: Grid, levels: Sequence[np.ndarray]) -> "Pyramid":
        """One level [y, x, channel] that already lies plane by plane is not copied."""
        if len(levels) == 1:
            return cls(grid, np.ascontiguousarray(np.moveaxis(levels[0], -1, 0)).reshape(levels[0].shape[2], -1))
        result = cls.zeros(grid, levels[0].shape[2], levels[0].dtype)
        for cells, level in zip(grid.split(result.cells), levels, strict=True):
            cells[:] = level
        return result

    def weighted(self, tile: slice) -> np.ndarray:
        """Its product with another chain's overlaps is that tile's part of the two chains' mean product."""
        return self.cells[:, tile] * self.grid.weights(tile)

    def add_overlaps(self, out: np.ndarray, grid: Grid, tile: slice, matrix: np.ndarray) -> np.ndarray:
        """Adds to `out` the mean of `matrix` · this chain under each cell of another `grid`'s tile."""
        ours, need = self.grid, (max(grid.size) + max(self.grid.size), sum(matrix.shape))
        have = getattr(_thread, "room", (0, 0))
        if need[0] > have[0] or need[1] > have[1]:
            _thread.room = max(need[0], have[0]), max(need[1], have[1])
            _thread.scratch = overlap.scratch(*_thread.room)
        gains = _gains(grid.bias, grid.count, ours.bias, ours.count, ours.held.start)
        overlap.add_overlaps(
            out, tile.start, grid.levels[:-1], as_stored(self.cells), ours.levels[:-1],
            gains[grid.held.start :], np.ascontiguousarray(matrix, np.float32), grid.axes, *_thread.scratch,
        )  # fmt: skip
        return out

    def overlaps(self, grid: Grid, tile: slice) -> np.ndarray:
        out = np.zeros((len(self.cells), tile.stop - tile.start), np.float32)
        return self.add_overlaps(out, grid, tile, np.eye(len(out), dtype=np.float32))


def resized_mips(mips: Sequence[np.ndarray], size: tuple[int, ...], wrap: tuple[Wrap, ...]) -> list[np.ndarray]:
    """The smaller mip chain whose trilinear filtering is nearest to that of `mips`, each [y, x, channel]."""
    source = Pyramid.of_levels(Grid.of_mips(mips, wrap), mips)
    grid = source.grid.resized(size, math.log2(math.prod(size) / math.prod(source.grid.size)) / 2)

    def overlaps(pyramid: Pyramid) -> np.ndarray:
        return np.hstack(parallel_map(lambda tile: pyramid.overlaps(grid, tile), grid.tiles))

    wanted = overlaps(source)
    small = Pyramid(grid, wanted.copy())
    for _ in range(8):
        small.cells[:] += np.float32(1.6) * (wanted - overlaps(small))
    return [np.ascontiguousarray(level) for level in grid.split(small.cells)]
