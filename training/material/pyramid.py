"""Mip chains as functions of uv and LOD, and the exact means of their products under trilinear filtering.

Those means are all that the squared error of a linear decoder depends on, so it can be minimised without samples.
Work goes one *tile* at a time, a run of a chain's rows, so that its memory does not grow with the material.
"""

import itertools
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from din.imaging.grid import Wrap, mip_sizes
from din.system.threads import parallel_map
from din.training.fused import overlap
from din.training.fused.interpolate import WRAPS
from din.training.fused.level_table import BLOCK_SIDE
from din.training.fused.simd import as_stored

# The LODs that the loss weighs: those of filtered PSNR, and a faint tail so that distant levels are fitted too.
_NEAR_LODS = (np.arange(300) + 0.5) / 100
_FAR_LODS = 3 + (np.arange(120) + 0.5) / 10
LODS = np.concatenate([[0], _NEAR_LODS, _FAR_LODS])
LOD_WEIGHTS = np.concatenate([[0.25], np.full(len(_NEAR_LODS), 0.75 / len(_NEAR_LODS)), 1e-3 * 0.5 ** (_FAR_LODS - 3)])
LOD_WEIGHTS /= LOD_WEIGHTS.sum()

# A tile has at least as many of both, where its level does.
_TILE_CELLS = 1 << 15
_TILE_ROWS = 32
_this_thread = threading.local()


@lru_cache(64)
def lod_weights(tilt: float) -> np.ndarray:
    """Returns `LOD_WEIGHTS`, with each of the first three octaves multiplied by another 2^tilt."""
    weights = LOD_WEIGHTS * 2 ** (tilt * np.minimum(LODS, 3))
    return np.asarray(weights / weights.sum())


def level_shares(bias: float, count: int) -> np.ndarray:
    """Returns each level's share in a trilinear fetch at each of `LODS`: [level, LOD]."""
    levels = np.clip(LODS + bias, 0, count - 1)
    return np.maximum(1 - np.abs(levels - np.arange(count)[:, None]), 0)


@lru_cache(4096)
def shared_weights(tilt: float, bias: float, count: int, other_bias: float, other_count: int) -> np.ndarray:
    """Returns the mean over the LODs of the product of two chains' levels' shares: [count, other_count]."""
    return level_shares(bias, count) * lod_weights(tilt) @ level_shares(other_bias, other_count).T


@lru_cache(4096)
def _gains(tilt: float, bias: float, count: int, other_bias: float, other_count: int, first: int) -> np.ndarray:
    """Returns `shared_weights` with rows that sum to 1, for the other chain's levels from its `first` on."""
    weights = shared_weights(tilt, bias, count, other_bias, other_count)
    return np.ascontiguousarray((weights / (weights.sum(1, keepdims=True) + 1e-30))[:, first:], np.float32)


class Level(NamedTuple):
    """A row of the kernels' level table."""

    first_cell: int
    width: int
    height: int
    first_block: int

    @property
    def cells(self) -> slice:
        return slice(self.first_cell, self.first_cell + self.width * self.height)

    @property
    def size_in_blocks(self) -> tuple[int, int]:
        return -(-self.width // BLOCK_SIDE), -(-self.height // BLOCK_SIDE)

    @property
    def blocks(self) -> slice:
        return slice(self.first_block, self.first_block + math.prod(self.size_in_blocks))


@dataclass(frozen=True)
class Grid:
    """Where a chain's cells lie. They are numbered level by level and row by row."""

    size: tuple[int, ...]
    count: int  # of levels
    wrap: tuple[Wrap, ...]
    bias: float = 0.0  # what is added to a LOD to get its level
    centres: tuple[int, ...] = (0, 0)  # the size whose texel centres the means favour, if any
    tilt: float = 0.0  # of the LODs' weights
    held: range = range(32)  # the levels that have cells; the others are zero

    @classmethod
    def of_mips(cls, mips: Sequence[np.ndarray], wrap: tuple[Wrap, ...], tilt: float = 0.0) -> "Grid":
        """Returns the source's grid. An image without mips is mostly seen texel for texel, so it favours centres."""
        size = mips[0].shape[1::-1]
        return cls(size, len(mips), wrap, centres=size if len(mips) == 1 else (0, 0), tilt=tilt)

    def resized(self, size: tuple[int, ...], bias: float) -> "Grid":
        """Returns a grid of another size over the same uvs and LODs."""
        count = max(size).bit_length()
        if self.count == 1:
            count = 1
        elif self.count < max(self.size).bit_length():
            count = min(count, max(1, math.ceil(self.count + bias)))
        return _first_equal(Grid(size, count, self.wrap, bias, self.centres, self.tilt))

    @cached_property
    def levels(self) -> list[Level]:
        """The held levels."""
        levels: list[Level] = []
        first_cell = first_block = 0
        for width, height in mip_sizes(self.size, self.count)[self.held.start : self.held.stop]:
            levels.append(Level(first_cell, width, height, first_block))
            first_cell = levels[-1].cells.stop
            first_block = levels[-1].blocks.stop
        return levels

    @cached_property
    def level_table(self) -> np.ndarray:
        return np.array(self.levels, np.int64)

    @property
    def cell_count(self) -> int:
        return self.levels[-1].cells.stop

    @property
    def block_count(self) -> int:
        return self.levels[-1].blocks.stop

    @cached_property
    def tiles(self) -> list[slice]:
        """The cells of each tile. Each ends with a row of blocks, and the small levels share the last."""
        if self.cell_count < 3 * _TILE_CELLS:
            return [slice(0, self.cell_count)]
        starts = [0]
        for level in self.levels:
            rows = max(_TILE_ROWS, _TILE_CELLS // level.width // BLOCK_SIDE * BLOCK_SIDE)
            for start in range(level.cells.start, level.cells.stop, rows * level.width):
                if start - starts[-1] >= _TILE_CELLS * 3 // 4:
                    starts.append(start)
        return [slice(start, stop) for start, stop in itertools.pairwise([*starts, self.cell_count])]

    @cached_property
    def _tile_tables(self) -> dict[int, np.ndarray]:
        tables = {}
        for tile in self.tiles:
            parts = []
            for level in self.levels:
                start = max(tile.start, level.cells.start)
                rows = (min(tile.stop, level.cells.stop) - start) // level.width
                if rows > 0:
                    block_row = (start - level.first_cell) // level.width // BLOCK_SIDE
                    first_block = level.first_block + block_row * level.size_in_blocks[0]
                    parts.append(Level(start - tile.start, level.width, rows, first_block))
            tables[tile.start] = np.array(parts, np.int64)
        return tables

    def tile_table(self, tile: slice) -> np.ndarray:
        """Returns a level table of the rows in a tile. It counts cells from the tile's start, and blocks as usual."""
        return self._tile_tables[tile.start]

    @cached_property
    def level_weights(self) -> np.ndarray:
        """Each held level's mean share in a fetch."""
        return shared_weights(self.tilt, self.bias, self.count, 0.0, 1)[self.held.start : self.held.stop, 0]

    @cached_property
    def curvatures(self) -> np.ndarray:
        """For each level, the mean of a cell's own tent under that tent."""
        by_axis = (0.97 if side == texels else 2 / 3 for side, texels in zip(self.size, self.centres, strict=True))
        return _gains(self.tilt, self.bias, self.count, self.bias, self.count, 0).diagonal() * math.prod(by_axis)

    @cached_property
    def axes(self) -> list[overlap.Axis]:
        """Its wraps as the kernel takes them. Within the image, clamping filters as mirroring does."""
        wraps = (WRAPS.index("repeat" if wrap == "repeat" else "mirror") for wrap in self.wrap)
        return list(map(overlap.Axis, wraps, self.centres))

    def weights(self, tile: slice) -> np.ndarray:
        """Returns each cell's share in the mean of the filtered chain."""
        weights = np.empty(tile.stop - tile.start, np.float32)
        for level, weight in zip(self.levels, self.level_weights, strict=True):
            start = max(0, level.cells.start - tile.start)
            stop = max(0, level.cells.stop - tile.start)
            weights[start:stop] = weight / (level.width * level.height)
        return weights

    def split(self, cells: np.ndarray) -> list[np.ndarray]:
        """Returns views [y, x, channel] of each level of `cells` [channel, cell]."""
        return [
            cells[:, level.cells].reshape(-1, level.height, level.width).transpose(1, 2, 0) for level in self.levels
        ]


@lru_cache(4096)
def _first_equal(grid: Grid) -> Grid:
    """Returns the first of all equal grids, whose properties are already computed."""
    return grid


def _scratch(sides: int, channels: int) -> overlap.Scratch:
    """Returns this thread's scratch, which grows as needed."""
    had_sides, had_channels = getattr(_this_thread, "room", (0, 0))
    if sides > had_sides or channels > had_channels:
        _this_thread.room = max(sides, had_sides), max(channels, had_channels)
        _this_thread.scratch = overlap.Scratch.allocate(*_this_thread.room)
    scratch: overlap.Scratch = _this_thread.scratch
    return scratch


@dataclass(frozen=True)
class Pyramid:
    """A chain's cells, with their grid."""

    grid: Grid
    cells: np.ndarray  # [channel, cell], in floats or half floats

    @classmethod
    def zeros(cls, grid: Grid, channels: int, dtype: np.dtype | type = np.float32) -> "Pyramid":
        return cls(grid, np.zeros((channels, grid.cell_count), dtype))

    @classmethod
    def of_levels(cls, grid: Grid, levels: Sequence[np.ndarray]) -> "Pyramid":
        """Takes images [y, x, channel]. A single one that already lies plane by plane is not copied."""
        channels = levels[0].shape[2]
        if len(levels) == 1:
            return cls(grid, np.ascontiguousarray(np.moveaxis(levels[0], -1, 0)).reshape(channels, -1))
        result = cls.zeros(grid, channels, levels[0].dtype)
        for cells, level in zip(grid.split(result.cells), levels, strict=True):
            cells[:] = level
        return result

    def weighted(self, tile: slice) -> np.ndarray:
        """Returns a tile's cells times their weights. Those, times another chain's overlaps, give the mean product."""
        return self.cells[:, tile] * self.grid.weights(tile)

    def add_overlaps(self, out: np.ndarray, grid: Grid, tile: slice, matrix: np.ndarray) -> np.ndarray:
        """Adds to `out` the mean of `matrix` · this chain under each cell of another `grid`'s tile."""
        own = self.grid
        gains = _gains(grid.tilt, grid.bias, grid.count, own.bias, own.count, own.held.start)
        overlap.add_overlaps(
            out,
            tile.start,
            grid.level_table,
            as_stored(self.cells),
            own.level_table,
            gains[grid.held.start :],
            np.ascontiguousarray(matrix, np.float32),
            *grid.axes,
            _scratch(max(grid.size) + max(own.size), sum(matrix.shape)),
        )
        return out

    def overlaps(self, grid: Grid, tile: slice) -> np.ndarray:
        """Returns this chain's mean under each cell of another `grid`'s tile."""
        out = np.zeros((len(self.cells), tile.stop - tile.start), np.float32)
        return self.add_overlaps(out, grid, tile, np.eye(len(out), dtype=np.float32))


def resized_mips(mips: Sequence[np.ndarray], size: tuple[int, ...], wrap: tuple[Wrap, ...]) -> list[np.ndarray]:
    """Returns the smaller mip chain whose trilinear filtering is nearest to that of `mips`, each [y, x, channel]."""
    source = Pyramid.of_levels(Grid.of_mips(mips, wrap), mips)
    grid = source.grid.resized(size, math.log2(math.prod(size) / math.prod(source.grid.size)) / 2)

    def overlaps(pyramid: Pyramid) -> np.ndarray:
        return np.hstack(parallel_map(lambda tile: pyramid.overlaps(grid, tile), grid.tiles))

    wanted = overlaps(source)
    small = Pyramid(grid, wanted.copy())
    for _ in range(8):
        small.cells[:] += np.float32(1.6) * (wanted - overlaps(small))
    return [np.ascontiguousarray(level) for level in grid.split(small.cells)]
