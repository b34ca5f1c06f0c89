"""A primary in training. The network always sees cells that its format can store.

Behind them stands a continuous copy, `wanted`, which follows the gradient and forgets slowly; each step
projects it onto the format. With a long memory, small gradients add up until a texel flips to its next
step, which explores as annealing does. With none, the step is projected gradient descent, which settles.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from din.format.array import FORMATS, Array
from din.imaging.resample import box_resize, strips
from din.training.fused.blocks import SCRATCH_FLOATS, project_blocks, pull
from din.training.fused.simd import LANES
from din.training.fused.threads import parallel_map
from din.training.network import Network

# The (first channel, channels) of each 64 bits of a block.
_PARTS = {"bc1": [(0, 3)], "bc3": [(3, 1), (0, 3)], "bc4": [(0, 1)], "bc5": [(0, 1), (1, 1)]}
_JOB_CELLS = 1 << 17


class StoredPrimary:
    def __init__(self, network: Network, index: int, format: str) -> None:
        self.network, self.index, self.format = network, index, format
        self.shape = network.arrays[index]
        self.wanted = [np.zeros((h, w, self.shape.width), np.float32) for w, h in self.shape.level_sizes]
        self._parts = np.array(_PARTS.get(format, []), np.int64).reshape(-1, 2)
        self._words = [
            np.zeros((-(-h // 4), -(-w // 4), len(self._parts)), np.int64) for w, h in self.shape.level_sizes
        ]
        self._curvature = [np.zeros((*w.shape[:2], self.shape.width), np.float32) for w in self._words]
        self._rates = [np.zeros((len(c), 4 * c[0].size), np.float32) for c in self._curvature]
        self.metric = np.ones(self.shape.width, np.float32)  # how much an error in each channel costs

    def state(self) -> dict[str, np.ndarray]:
        arrays: list[np.ndarray] = [self.metric, *self.wanted, *self._words, *self._curvature, *self._rates]
        return {f"primary{self.index}.{number}": array for number, array in enumerate(arrays)}

    def _level(self, flat: np.ndarray, level: int) -> np.ndarray:
        return flat[self.network.spans[self.index][level]].reshape(self.wanted[level].shape)

    def observe(self, probe: np.ndarray, weights: np.ndarray) -> None:
        """Updates each block's curvature from the gradient of random signs, whose square estimates it.

        It is kept for a weight of 1 on each level, since the levels' `weights` change at every step.
        """
        for level, curvature in enumerate(self._curvature):
            slopes, memory = self._level(probe, level), 0.3 if curvature.any() else 0.0
            for rows in strips((len(curvature), 4 * slopes.shape[1])):
                squares, blocks = np.square(slopes[4 * rows.start : 4 * rows.stop]), curvature[rows]
                blocks *= memory
                blocks += box_resize(squares, blocks.shape[1::-1]) * np.float32((1 - memory) / weights[level])
            mean = np.maximum(curvature.mean((0, 1)), 1e-3 * curvature.mean()) + 1e-20
            # One estimate is noisy, so it is drawn towards the level's mean.
            self._rates[level][:] = (2 / (curvature + mean)).repeat(4, 1).reshape(len(curvature), -1)
            if level == 0:
                self.metric[:] = mean / mean.max()

    def _project(self, level: int, rows: slice, turn: int, tries: int) -> None:
        wanted, cells = self.wanted[level][rows], self._level(self.network.parameters, level)[rows]
        if len(self._parts):
            words = self._words[level][rows.start // 4 : rows.stop // 4]
            scratch, selectors = np.empty(SCRATCH_FLOATS, np.float32), np.empty(LANES, np.int32)
            project_blocks(wanted, cells, words, self._parts, self.metric, turn, tries, scratch, selectors)
        else:
            channels = self.shape.channels
            cells[..., :channels] = np.rint((wanted[..., :channels].clip(-0.5, 0.5) + 0.5) * 255) / 255 - 0.5

    def _pieces(self) -> Iterator[tuple[int, slice]]:
        for level, (columns, height) in enumerate(self.shape.level_sizes):
            stride = 4 * max(1, _JOB_CELLS // (4 * columns))
            for start in range(0, height, stride):
                yield level, slice(start, start + stride)

    def store_wanted(self) -> None:
        parallel_map(lambda piece: self._project(*piece, turn=0, tries=3), self._pieces())

    def jobs(self, gradient: np.ndarray, rates: np.ndarray, memory: float, turn: int) -> list[Callable[[], None]]:
        """One step, as jobs that may run at once. `rates` is each level's share of a Newton step, over its weight."""

        def step(level: int, rows: slice) -> None:
            arrays = (self.wanted[level], self._level(self.network.parameters, level), self._level(gradient, level))
            scaled = self._rates[level][rows.start // 4 : rows.stop // 4] * np.float32(rates[level])
            pull(*(a.reshape(len(a), -1)[rows] for a in arrays), scaled, np.float32(memory))
            self._project(level, rows, turn, tries=2)

        return [partial(step, *piece) for piece in self._pieces()]

    def export(self) -> Array:
        if not FORMATS[self.format].block_bytes:
            levels = [self.network.cells(self.index, level) + 0.5 for level in range(self.shape.levels)]
            return Array.from_cells(levels, wrap=self.shape.wrap, align="texel")
        data = np.concatenate([words.astype("<i8").ravel() for words in self._words]).view(np.uint8)
        return Array(self.format, self.shape.size, data, self.shape.levels, self.shape.wrap, "texel")
