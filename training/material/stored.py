"""A primary in training. The network always sees cells that its format can store.

Behind them stands a continuous copy, `wanted`, which follows the gradient; each step encodes it anew. A step keeps
the share `memory` of its distance from the stored cells. With much, small gradients add up until a cell flips to its
next value, which explores as annealing does. With none, the step is projected gradient descent, which settles.
"""

import numpy as np

from din.format.array import FORMATS, Array
from din.training.fused import bc, blocks, etc
from din.training.fused.simd import LANES, as_stored

from .pyramid import Grid, Pyramid

# The (first channel, channels) of each 64 bits of a block.
_PARTS = {"bc1": [(0, 3)], "bc3": [(3, 1), (0, 3)], "bc4": [(0, 1)], "bc5": [(0, 1), (1, 1)]}
_PARTS |= {"etc2_rgb": _PARTS["bc1"], "etc2_rgba": _PARTS["bc3"], "eac_r": _PARTS["bc4"], "eac_rg": _PARTS["bc5"]}


def schedule(rate: tuple[float, float], reach: tuple[float, float], done: float) -> tuple[float, float]:
    """A step's rate and memory. Both pairs hold at the start and at the end, in Newton steps: `reach` is how far
    the memory lets a steady gradient add up.
    """
    now, limit = (start * (end / start) ** done for start, end in (rate, reach))
    return now, max(0.0, 1 - now / limit)


class StoredPrimary:
    """Its cells lie plane by plane, until `move_to` puts them in a network."""

    def __init__(self, grid: Grid, format: str, dtype: np.dtype | type = np.float32) -> None:
        self.grid, self.format, self.channels = grid, format, FORMATS[format].channels
        self.wanted = Pyramid.zeros(grid, self.channels, dtype).cells
        self.cells: np.ndarray = np.zeros(self.wanted.shape, dtype)  # [channel, cell]
        count = grid.levels[-1, 3]
        self._storage = as_stored(self.cells.reshape(-1)), 1, int(grid.levels[-1, 0])
        self._parts = np.array(_PARTS.get(format, []), np.int64).reshape(-1, 2)
        self._words = np.zeros((count, len(self._parts)), np.int64)
        self.curvature = np.ones((self.channels, count), np.float32)  # the loss's second derivative to a cell
        self.metric = np.ones(self.channels, np.float32)  # how much an error in each channel costs

    def state(self, prefix: str, *, cells: bool = True) -> dict[str, np.ndarray]:
        names = ["metric", "wanted", "_words", "curvature"] + ["cells"] * cells
        return {f"{prefix}.{name}": getattr(self, name) for name in names}

    def move_to(self, cells: np.ndarray) -> None:
        """From now on its cells are those of `cells` [cell, channel], which may have a spare channel."""
        for tile in self.grid.tiles:
            cells[tile, : self.channels] = self.cells[:, tile].T
        self.cells, self._storage = cells.T[: self.channels], (cells.reshape(-1), cells.shape[1], 1)

    def freeze(self) -> None:
        """Frees what only further steps would need."""
        self.wanted = self.curvature = np.empty(0, np.float32)

    def pull(self, tile: slice, gradient: np.ndarray, rate: float, memory: float) -> None:
        """The first half of a step, which leaves the cells as they are. `gradient` is [channel, the tile's cells]."""
        settings = np.ascontiguousarray(gradient), self.curvature, np.float32(rate), np.float32(memory)
        blocks.pull(self.grid.levels[:-1], tile.start, as_stored(self.wanted), *self._storage, *settings)

    def project(self, tile: slice, turn: int, tries: int = 1) -> None:
        """The second half: the cells become the nearest to `wanted` that the format can store."""
        if len(self._parts):
            scratch = np.empty(blocks.SCRATCH_FLOATS, np.float32), np.empty(LANES, np.int32)
            (bc if self.format.startswith("bc") else etc).project_blocks(
                self.grid.levels[:-1], tile.start, tile.stop, as_stored(self.wanted), *self._storage, self._words,
                self._parts, self.metric, turn, tries, *scratch,
            )  # fmt: skip
        else:
            self.cells[:, tile] = np.rint((self.wanted[:, tile].clip(-0.5, 0.5) + np.float32(0.5)) * 255) / 255 - 0.5

    @property
    def basis(self) -> np.ndarray:
        """From the stored values less ½ to the cells that training sees."""
        basis = np.eye(self.channels)
        if self.format.startswith("etc2"):
            basis[:3, :3] = [(0, 1, 0), (etc.CHROMA_GAIN, -etc.CHROMA_GAIN, 0), (0, -etc.CHROMA_GAIN, etc.CHROMA_GAIN)]
        return basis

    def export(self) -> Array:
        grid = self.grid
        if len(self._parts):
            data = self._words.astype("<i8" if self.format.startswith("bc") else ">i8").ravel().view(np.uint8)
            return Array(self.format, grid.size, data, grid.count, grid.wrap, "texel")
        return Array.from_cells([level + 0.5 for level in grid.split(self.cells)], wrap=grid.wrap, align="texel")
