"""A primary in training. The network always sees cells that its format can store.

Behind them stands an unquantised copy, which follows the gradient; each step encodes it anew. A step keeps a share
of its distance from the stored cells, the *error feedback*. With much, small gradients add up until a cell flips to its
next value, which explores as annealing does. With none, the step is projected gradient descent, which settles.
"""

import copy

import numpy as np

from din.format.array import FORMATS, Array
from din.system.threads import parallel_map
from din.training.fused import bc, etc
from din.training.fused.descent import descend
from din.training.fused.level_table import BLOCK_SIDE

from .bc_words import bc_words, to_blocks
from .pyramid import Grid, Level

# The channels that each 64 bits of a block hold.
_RGB, _ALPHA, _RED, _GREEN = slice(0, 3), slice(3, 4), slice(0, 1), slice(1, 2)
_PARTS = {
    "bc1": [_RGB],
    "bc3": [_ALPHA, _RGB],
    "bc4": [_RED],
    "bc5": [_RED, _GREEN],
    "etc2_rgb": [_RGB],
    "etc2_rgba": [_ALPHA, _RGB],
    "eac_r": [_RED],
    "eac_rg": [_RED, _GREEN],
}


class StoredPrimary:
    """Its cells are centred: a stored value v is held as v − ½.

    cells, unquantised  [channel, cell]
    curvature           [channel, block]: the loss's second derivative to a cell
    metric              [channel]: how much an error costs, for the formats that share bits between channels
    """

    def __init__(self, grid: Grid, format: str, dtype: np.dtype | type = np.float32, *, rounds: bool = True) -> None:
        """Unless it `rounds`, its cells only keep to the format's range."""
        self._rounds = rounds
        self.grid = grid
        self.format = format
        self.channels = FORMATS[format].channels
        self.cells: np.ndarray = np.zeros((self.channels, grid.cell_count), dtype)
        self.unquantised = np.zeros_like(self.cells)
        self.curvature = np.ones((self.channels, grid.block_count), np.float32)
        self.metric = np.ones(self.channels, np.float32)

        self._parts = _PARTS.get(format, [])
        self._is_bc = format.startswith("bc")
        # What the next encoding starts from: BC's endpoints, as [channel and end, block], or ETC's words.
        if self._is_bc:
            self._encoding: np.ndarray = np.zeros((2 * self.channels, grid.block_count), np.uint8)
        else:
            self._encoding = np.zeros((grid.block_count, len(self._parts)), np.int64)

    def state(self, prefix: str, *, cells: bool = True) -> dict[str, np.ndarray]:
        """Lists the arrays that a step changes, for a checkpoint."""
        names = ["metric", "unquantised", "_encoding", "curvature"]
        if cells:
            names.append("cells")
        return {f"{prefix}.{name}": getattr(self, name) for name in names}

    def copied_into(self, cells: np.ndarray, *, trainable: bool = True) -> "StoredPrimary":
        """Returns a copy whose cells are those of `cells` [cell, channel], which may have a spare channel."""
        twin = copy.copy(self)
        twin.cells = cells.T[: self.channels]
        for tile in self.grid.tiles:
            twin.cells[:, tile] = self.cells[:, tile]
        twin.metric = self.metric.copy()
        twin._encoding = self._encoding.copy()
        nothing = np.empty((0, 0), np.float32)
        twin.unquantised = self.unquantised.copy() if trainable else nothing
        twin.curvature = self.curvature.copy() if trainable else nothing
        return twin

    def descend(self, tile: slice, gradient: np.ndarray, rate: float, feedback: float) -> None:
        """Moves a tile's unquantised cells down `gradient` [channel, the tile's cells]. The stored ones stay."""
        unquantised = np.ascontiguousarray(self.unquantised[:, tile], np.float32)
        descend(
            self.grid.tile_table(tile),
            unquantised,
            np.ascontiguousarray(self.cells[:, tile], np.float32),
            np.ascontiguousarray(gradient),
            self.curvature,
            np.float32(rate),
            np.float32(feedback),
            np.empty(self.grid.size[0] + BLOCK_SIDE, np.float32),
        )
        self.unquantised[:, tile] = unquantised

    def project(self, tile: slice, turn: int, fresh_starts: int = 1) -> None:
        """Sets a tile's stored cells to the nearest to the unquantised ones that the format can hold."""
        cells = np.array(self.unquantised[:, tile], np.float32, order="C")
        table = self.grid.tile_table(tile)
        if not self._rounds:
            cells.clip(-0.5, 0.5, out=cells)
        elif self._is_bc:
            scratch = np.zeros(bc.SCRATCH_FLOATS, np.float32)
            for part in self._parts:
                endpoints = self._encoding[2 * part.start : 2 * part.stop]
                bc.project_line(table, cells[part], endpoints, self.metric[part], turn, fresh_starts, scratch)
        elif self._parts:
            parts = np.array([(part.start, part.stop - part.start) for part in self._parts], np.int64)
            scratch = np.empty(etc.SCRATCH_FLOATS, np.float32)
            etc.project_blocks(table, cells, self._encoding, parts, self.metric, turn, fresh_starts, scratch)
        else:
            cells = np.rint((cells.clip(-0.5, 0.5) + np.float32(0.5)) * 255) / 255 - 0.5
        self.cells[:, tile] = cells

    @property
    def basis(self) -> np.ndarray:
        """The matrix from the stored values less ½ to the cells that training sees."""
        basis = np.eye(self.channels)
        if self.format.startswith("etc2"):
            gain = etc.CHROMA_GAIN
            basis[:3, :3] = [(0, 1, 0), (gain, -gain, 0), (0, -gain, gain)]
        return basis

    def _bc_words(self, tile: slice) -> np.ndarray:
        """Returns a tile's blocks: uint64 [block, part]."""
        cells = self.cells[:, tile].astype(np.float32) + np.float32(0.5)
        words = []
        for level in map(Level._make, self.grid.tile_table(tile).tolist()):
            texels = to_blocks(cells[:, level.cells].reshape(-1, level.height, level.width))
            endpoints = self._encoding[:, level.blocks].reshape(self.channels, 2, -1)
            words.append(np.column_stack([bc_words(texels[part], endpoints[part]) for part in self._parts]))
        return np.concatenate(words)

    def export(self) -> Array:
        grid = self.grid
        if self._is_bc:
            words = np.concatenate(parallel_map(self._bc_words, grid.tiles)).astype("<u8")
        elif self._parts:
            words = self._encoding.astype(">i8")
        else:
            return Array.from_cells([level + 0.5 for level in grid.split(self.cells)], wrap=grid.wrap, align="texel")
        return Array(self.format, grid.size, words.ravel().view(np.uint8), grid.count, grid.wrap, "texel")
