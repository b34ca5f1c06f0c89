"""A primary in training. The network always sees cells that its format can store.

Behind them stands a continuous copy, `wanted`, which follows the gradient; each step encodes it anew. A step keeps
the share `memory` of its distance from the stored cells. With much, small gradients add up until a cell flips to its
next value, which explores as annealing does. With none, the step is projected gradient descent, which settles.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from din.format.array import FORMATS, Array
from din.training.fused.blocks import SCRATCH_FLOATS, project_blocks, pull
from din.training.fused.simd import LANES
from din.training.fused.threads import parallel_map
from din.training.network import Network

# The (first channel, channels) of each 64 bits of a block.
_PARTS = {"bc1": [(0, 3)], "bc3": [(3, 1), (0, 3)], "bc4": [(0, 1)], "bc5": [(0, 1), (1, 1)]}
_JOB_CELLS = 1 << 15


def schedule(rate: tuple[float, float], reach: tuple[float, float], done: float) -> tuple[float, float]:
    """A step's rate and memory. Both pairs hold at the start and at the end, in Newton steps: `reach` is how far
    the memory lets a steady gradient add up.
    """
    now, limit = (start * (end / start) ** done for start, end in (rate, reach))
    return now, max(0.0, 1 - now / limit)


class StoredPrimary:
    def __init__(self, network: Network, index: int, format: str) -> None:
        self.network, self.index, self.format = network, index, format
        self.shape = network.arrays[index]
        sizes, width = self.shape.level_sizes, self.shape.width
        self.wanted = [np.zeros((h, w, width), np.float32) for w, h in sizes]
        self._parts = np.array(_PARTS.get(format, []), np.int64).reshape(-1, 2)
        self._words = [np.zeros((-(-h // 4), -(-w // 4), len(self._parts)), np.int64) for w, h in sizes]
        # The loss's second derivative to a cell, for each block.
        self.curvature = [np.ones((*words.shape[:2], self.shape.channels), np.float32) for words in self._words]
        self.metric = np.ones(self.shape.channels, np.float32)  # how much an error in each channel costs

    def state(self) -> dict[str, np.ndarray]:
        arrays: list[np.ndarray] = [self.metric, *self.wanted, *self._words, *self.curvature]
        return {f"primary{self.index}.{number}": array for number, array in enumerate(arrays)}

    def _cells(self, level: int) -> np.ndarray:
        return self.network.parameters[self.network.spans[self.index][level]].reshape(self.wanted[level].shape)

    def _project(self, level: int, rows: slice, turn: int, tries: int) -> None:
        wanted, cells = self.wanted[level][rows], self._cells(level)[rows]
        if len(self._parts):
            words = self._words[level][rows.start // 4 : rows.stop // 4]
            scratch, selectors = np.empty(SCRATCH_FLOATS, np.float32), np.empty(LANES, np.int32)
            project_blocks(wanted, cells, words, self._parts, self.metric, turn, tries, scratch, selectors)
        else:
            channels = self.shape.channels
            cells[..., :channels] = np.rint((wanted[..., :channels].clip(-0.5, 0.5) + 0.5) * 255) / 255 - 0.5

    def _pieces(self) -> Iterator[tuple[int, slice]]:
        for level, (height, width, _) in enumerate(wanted.shape for wanted in self.wanted):
            stride = 4 * max(1, _JOB_CELLS // width)
            for start in range(0, height, stride):
                yield level, slice(start, start + stride)

    def store_wanted(self) -> None:
        parallel_map(lambda piece: self._project(*piece, turn=0, tries=2), self._pieces())

    def jobs(self, gradients: Sequence[np.ndarray], rate: float, memory: float, turn: int) -> list[Callable[[], None]]:
        """One step, as jobs that may run at once. `gradients` has each level's, as [y, x, channel]."""

        def step(level: int, rows: slice) -> None:
            rates = np.float32(rate) / self.curvature[level][rows.start // 4 : rows.stop // 4]
            pull(self.wanted[level][rows], self._cells(level)[rows], gradients[level][rows], rates, np.float32(memory))
            self._project(level, rows, turn, tries=1)

        return [partial(step, *piece) for piece in self._pieces()]

    def export(self) -> Array:
        if not FORMATS[self.format].block_bytes:
            levels = [self.network.cells(self.index, level) + 0.5 for level in range(self.shape.levels)]
            return Array.from_cells(levels, wrap=self.shape.wrap, align="texel")
        data = np.concatenate([words.astype("<i8").ravel() for words in self._words]).view(np.uint8)
        return Array(self.format, self.shape.size, data, self.shape.levels, self.shape.wrap, "texel")
