"""Describes a network to the fused kernel, and runs it on every core."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from din.system.threads import parallel_map
from din.training.network import ArrayShape, Batch, Loss, Network, Stream

from . import kernel
from .interpolate import CORNER_ROWS, LEVEL, MAX_CORNERS, SHARED, WRAPS
from .rows import RUN_ROWS
from .simd import LANES

_CHUNK = 1024  # packets at a time: they stay in the cache
_CACHE_LINE = 64  # bytes


class _Banding(NamedTuple):
    """All that a `_Plan` needs to know of a batch."""

    bands: int
    band_input: int
    groups: int


@dataclass(frozen=True)
class _Plan:
    """The kernel's tables and memory, for batches of one banding."""

    banding: _Banding
    wiring: kernel.Wiring
    private_spans: list[slice]  # the parts of the gradient that each private gradient holds, one after another
    scratches: list[kernel.Scratch]  # one for each even band and the odd band after it


def _can_share(network: Network, array: int, size: tuple[int, ...], banding: _Banding) -> bool:
    """Tells whether bands that are not neighbours always touch different cells of a level of this size."""
    axes = {banding.band_input - fetch.first_input for fetch in network.fetches_of(array)}
    if array in network.cascades or len(axes) != 1:
        return False
    axis = axes.pop()
    return 0 <= axis < len(size) and size[axis] - 1 > 2 * banding.bands


def _level_record(array: ArrayShape, size: tuple[int, ...], span: slice, private_start: int) -> np.ndarray:
    axes = len(size)
    level = np.zeros((), LEVEL)
    level["dimensions"] = axes
    level["channels"] = array.channels
    level["width"] = array.width
    level["floats"] = span.stop - span.start
    level["start"] = span.start
    level["private_start"] = private_start
    level["side"][:axes] = size
    level["wrap"][:axes] = [WRAPS.index(wrap) for wrap in array.wrap]
    if array.align == "corner":
        level["scale"][:axes] = np.subtract(size, 1)
    else:
        level["scale"][:axes] = size
        level["shift"][:axes] = -0.5
    return level


def _fetch_records(network: Network, first_levels: np.ndarray) -> np.ndarray:
    records = np.zeros(len(network.fetches), kernel.FETCH)
    feature = 1  # after the constant
    for record, fetch in zip(records, network.fetches, strict=True):
        array = network.arrays[fetch.array]
        record["first_level"] = first_levels[fetch.array]
        record["levels"] = array.levels
        record["first_input"] = fetch.first_input
        record["first_feature"] = feature
        record["level_bias"] = fetch.level_bias
        feature += array.channels
    return records


def _rows(count: int, dtype: type = np.float32) -> np.ndarray:
    """Makes zeroed rows that start on a cache line."""
    memory: np.ndarray = np.zeros((count + 1) * LANES, dtype)
    skipped = (-memory.ctypes.data % _CACHE_LINE) // memory.itemsize
    return memory[skipped : skipped + count * LANES]


def _scratch(network: Network, groups: int, private_floats: int) -> kernel.Scratch:
    feature_rows = network.features + 1  # the last array may have a channel of padding
    corner_sets = max(1, len(network.cascades))
    return kernel.Scratch(
        features=_rows(feature_rows),
        d_features=_rows(feature_rows),
        pointers=_rows(network.pointer_rows),
        d_pointers=_rows(network.pointer_rows),
        results=_rows(network.channels),
        run=_rows(RUN_ROWS),
        corner_rows=_rows(corner_sets * CORNER_ROWS),
        corner_indices=_rows(corner_sets * MAX_CORNERS, np.int32),
        d_matrices=_rows(network.matrix_floats),
        errors=_rows(groups * network.channels),
        private_gradient=np.zeros(private_floats, np.float32),
    )


def _make_plan(network: Network, banding: _Banding) -> _Plan:
    levels = []
    private_spans = [slice(0, network.matrix_floats)]
    private_floats = network.matrix_floats
    for index, array in enumerate(network.arrays):
        for size, span in zip(array.level_sizes, network.spans[index], strict=True):
            if _can_share(network, index, size, banding):
                levels.append(_level_record(array, size, span, SHARED))
            else:
                levels.append(_level_record(array, size, span, private_floats))
                private_spans.append(span)
                private_floats += span.stop - span.start

    first_levels = np.cumsum([0] + [array.levels for array in network.arrays], dtype=np.int64)
    wiring = kernel.Wiring(
        levels=np.array(levels, LEVEL),
        fetches=_fetch_records(network, first_levels),
        cascades=first_levels[network.cascades],
        latents=network.latents,
        features=network.features,
        pointer_rows=network.pointer_rows,
        channels=network.channels,
        low=network.bounds[0],
        high=network.bounds[1],
    )
    band_pairs = (banding.bands + 1) // 2
    scratches = [_scratch(network, banding.groups, private_floats) for _ in range(band_pairs)]
    return _Plan(banding, wiring, private_spans, scratches)


def _samples(batch: Batch, group_weights: np.ndarray) -> kernel.Samples:
    return kernel.Samples(
        inputs=batch.inputs.reshape(-1),
        input_count=batch.inputs.shape[1],
        lod=batch.lod.reshape(-1),
        weight=batch.weight.reshape(-1),
        target=batch.target.reshape(-1),
        group=batch.group,
        group_weights=group_weights,
        gradient_norms=batch.gradient_norms,
    )


class FusedBackend:
    """The `Backend` that runs the fused kernel on a CPU.

    Even bands run together, then odd ones, so large primaries need no locks and no copies. Whatever two such bands
    could both touch is summed privately, then added up in a fixed order: the result is the same on any number of
    threads.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self._gradient = np.zeros(len(network.parameters), np.float32)  # takes memory only where it is written
        self._plan: _Plan | None = None

    def forward(self, batch: Batch) -> np.ndarray:
        results = np.empty((len(batch.lod), self.network.channels, LANES), np.float32)
        self._run(self._plan_for(batch), batch, "forward", results.reshape(-1))
        return results

    def gradient(
        self, batch: Batch | Stream, loss: Loss = "mse", primaries: bool = True, decoder: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        plan = self._plan_for(batch)
        if primaries:
            self._gradient.fill(0)
        self._run(plan, batch, loss, self._gradient, primaries, decoder)
        self._collect_private_gradients(plan)
        self._clear_padding(primaries)
        errors = np.sum([scratch.errors for scratch in plan.scratches], 0, dtype=np.float64)
        return self._gradient, errors.reshape(-1, self.network.channels, LANES).sum(-1)

    def _plan_for(self, batch: Batch | Stream) -> _Plan:
        banding = _Banding(len(batch.band_starts) - 1, batch.band_input, len(batch.group_weights))
        if self._plan is None or self._plan.banding != banding:
            self._plan = _make_plan(self.network, banding)
        return self._plan

    def _run(
        self,
        plan: _Plan,
        batch: Batch | Stream,
        mode: str,
        out: np.ndarray,
        primaries: bool = True,
        decoder: bool = True,
    ) -> None:
        network = self.network
        mode_index = kernel.MODES.index(mode)

        def run_band(band: int) -> None:
            scratch = plan.scratches[band // 2]
            if band % 2 == 0 and mode != "forward":
                scratch.private_gradient.fill(0)
                scratch.errors.fill(0)
            band_stop = int(batch.band_starts[band + 1])
            for start in range(batch.band_starts[band], band_stop, _CHUNK):
                chunk = batch.span(start, min(start + _CHUNK, band_stop))
                samples = _samples(chunk, batch.group_weights)
                chunk_out = out[start * network.channels * LANES :] if mode == "forward" else out
                kernel.run(plan.wiring, network.parameters, samples, mode_index, primaries, decoder, scratch, chunk_out)

        parallel_map(run_band, range(0, plan.banding.bands, 2))
        parallel_map(run_band, range(1, plan.banding.bands, 2))

    def _collect_private_gradients(self, plan: _Plan) -> None:
        """Adds up the threads' private gradients, and copies each part to its place in the whole."""
        summed = plan.scratches[0].private_gradient
        for scratch in plan.scratches[1:]:
            summed += scratch.private_gradient
        start = 0
        for span in plan.private_spans:
            stop = start + span.stop - span.start
            self._gradient[span] = summed[start:stop]
            start = stop

    def _clear_padding(self, primaries: bool) -> None:
        """Zeroes the junk that the kernel leaves in the gradient of a three-channel array's padding."""
        for index, array in enumerate(self.network.arrays):
            was_written = primaries or index in self.network.cascades
            if was_written and array.channels < array.width:
                self.network.chain(index, of=self._gradient)[:, array.channels] = 0
