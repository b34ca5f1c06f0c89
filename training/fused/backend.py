"""Describes a network to the fused kernel, and runs it on every core."""

from functools import partial

import numpy as np

from din.system.threads import parallel_map
from din.training.network import Batch, Loss, Network, Stream

from . import kernel
from .interpolate import INDEX_ROWS, LEVEL, WEIGHT_ROWS, WRAPS
from .simd import LANES

_CHUNK = 1024  # packets at a time: they stay in the cache


def _rows(count: int, dtype: type = np.float32) -> np.ndarray:
    """Zeroed rows that start on a cache line."""
    memory: np.ndarray = np.zeros((count + 1) * LANES, dtype)
    return memory[-memory.ctypes.data % 64 // 4 :][: count * LANES]


def _samples(batch: Batch, group_weights: np.ndarray) -> kernel.Samples:
    inputs, lod, weight, target = (a.reshape(-1) for a in (batch.inputs, batch.lod, batch.weight, batch.target))
    return kernel.Samples(inputs, batch.inputs.shape[1], lod, weight, target, batch.group, group_weights, batch.pulls)


class FusedBackend:
    """Even bands run together, then odd ones, so large primaries need no locks and no copies. Whatever
    two such bands could both touch is summed privately, then added up in a fixed order: the result is
    the same on any number of threads.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self._gradient = np.zeros(len(network.parameters), np.float32)  # takes memory only where it is written
        self._shape: tuple[int, ...] | None = None

    def _is_shared(self, index: int, size: tuple[int, ...], batch: Batch | Stream) -> bool:
        fetches = self.network.fetches_of(index)
        axes = {batch.band_input - fetch.first_input for fetch in fetches}
        if index in self.network.cascades or len(axes) != 1 or not 0 <= (axis := axes.pop()) < len(size):
            return False
        return size[axis] - 1 > 2 * (len(batch.band_starts) - 1)

    def _prepare(self, batch: Batch | Stream) -> kernel.Wiring:
        network = self.network
        if self._shape != (shape := (len(batch.band_starts), batch.band_input, len(batch.group_weights))):
            self._shape = shape
            self._describe(batch)
        return kernel.Wiring(
            self._levels, self._fetches, self._cascades, network.latents, network.features,
            network.pointer_rows, network.channels, network.bounds,
        )  # fmt: skip

    def _describe(self, batch: Batch | Stream) -> None:
        network = self.network
        first_level = np.cumsum([0] + [array.levels for array in network.arrays])
        self._levels = np.zeros(first_level[-1], LEVEL)
        self._private_spans = [slice(0, network.matrix_floats)]
        private = network.matrix_floats
        for index, array in enumerate(network.arrays):
            for number, (size, span) in enumerate(zip(array.level_sizes, network.spans[index], strict=True)):
                shared, corner = self._is_shared(index, size, batch), array.align == "corner"
                sides = np.array([*size, 1, 1, 1][:4])
                wraps = [*map(WRAPS.index, array.wrap), 0, 0, 0][:4]
                self._levels[first_level[index] + number] = (
                    len(size), array.channels, array.width, span.start, -1 if shared else private,
                    sides, wraps, sides - corner, 0 if corner else -0.5,
                )  # fmt: skip
                if not shared:
                    self._private_spans.append(span)
                    private += span.stop - span.start
        self._fetches = np.zeros(len(network.fetches), kernel.FETCH)
        row = 1
        for index, fetch in enumerate(network.fetches):
            self._fetches[index] = (
                first_level[fetch.array], network.arrays[fetch.array].levels, fetch.first_input, row,
                fetch.level_bias,
            )  # fmt: skip
            row += network.arrays[fetch.array].channels
        self._cascades = first_level[network.cascades].astype(np.int64)
        features, axes, sets = network.features + 1, max(4, network.pointer_rows), max(1, len(network.cascades))
        self._scratch = [
            kernel.Scratch(
                _rows(features), _rows(features), _rows(axes), _rows(axes), _rows(network.channels), _rows(5),
                _rows(WEIGHT_ROWS * sets), _rows(INDEX_ROWS * sets, np.int32), _rows(network.matrix_floats),
                _rows(len(batch.group_weights) * network.channels), np.zeros(private, np.float32),
            )
            for _ in range(len(batch.band_starts) // 2)
        ]  # fmt: skip

    def _run(
        self, batch: Batch | Stream, mode: str, out: np.ndarray, primaries: bool = True, decoder: bool = True
    ) -> None:
        step = partial(kernel.run, self._prepare(batch), self.network.parameters)

        def run_band(band: int) -> None:
            scratch = self._scratch[band // 2]
            if band % 2 == 0 and mode != "forward":
                scratch.private.fill(0)
                scratch.errors.fill(0)
            start, stop = map(int, batch.band_starts[band : band + 2])
            for first in range(start, stop, _CHUNK):
                samples = _samples(batch.span(first, min(first + _CHUNK, stop)), batch.group_weights)
                results = out[first * self.network.channels * LANES :] if mode == "forward" else out
                step(samples, kernel.MODES.index(mode), primaries, decoder, scratch, results)

        for parity in (0, 1):
            parallel_map(run_band, range(parity, len(batch.band_starts) - 1, 2))

    def forward(self, batch: Batch) -> np.ndarray:
        result = np.empty((len(batch.lod), self.network.channels, LANES), np.float32)
        self._run(batch, "forward", result.reshape(-1))
        return result

    def gradient(
        self, batch: Batch | Stream, loss: Loss = "mse", primaries: bool = True, decoder: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        if primaries:
            self._gradient.fill(0)
        self._run(batch, loss, self._gradient, primaries, decoder)
        private = self._scratch[0].private
        for scratch in self._scratch[1:]:
            private += scratch.private
        for span in self._private_spans:
            self._gradient[span], private = np.split(private, [span.stop - span.start])
        for index, (array, spans) in enumerate(zip(self.network.arrays, self.network.spans, strict=True)):
            if array.channels < array.width and (primaries or index in self.network.cascades):
                self._gradient[spans[0].start + 3 : spans[-1].stop : 4] = 0
        errors = np.sum([scratch.errors for scratch in self._scratch], 0, dtype=np.float64)
        return self._gradient, errors.reshape(-1, self.network.channels, LANES).sum(-1)
