"""Codes a trained sampler. It minimises the error times a *price*, plus the download's bits.

Round after round, each primary in turn is fitted to what the others leave of the trained result, and coded. So the
others make up for what coding drops, and at the end so does the decoder. Between rounds the price moves towards the
one that gives the allowed error.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from din.format import container
from din.format.array import Array
from din.format.coded import values
from din.format.coded.arrays import decode_array, join_streams, plane_sizes
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.system.progress import Progress
from din.system.threads import parallel_map
from din.training.coding.planes import Prices, code_plane

from .effort import EFFORTS, UNROUNDED_RATE
from .layout import Layout
from .linear_fit import LinearFit
from .linear_target import LinearTarget
from .objective import Objective
from .pricing import NO_LIMITS, Limits, PriceSearch, usual_price
from .probes import Probes
from .pyramid import Grid, Pyramid
from .stored import StoredPrimary
from .whole_fit import WholeFit

_REFITTING_STEPS = 2  # of a primary, before it is coded again
_LEAST_ERROR = 1e-6  # about that of rounding to 8 bits, below which bits buy nothing
_LEAST_IMPORTANCE = 1e-3  # against the mean. Distant levels show even unused texels
_CASCADE_CARE = 8.0  # times the price
_OVERHEAD_MARGIN = 1.1  # the cascade is still to be trained, and to be coded at another price


def _length(streams: dict[int, list[bytes]]) -> int:
    return sum(len(stream) for planes in streams.values() for stream in planes)


def _as_stored(primary: StoredPrimary, level: np.ndarray) -> np.ndarray:
    """Returns the centred cells that a reader makes of a level's values."""
    if primary.format.startswith("bc"):
        return values.through_bc4(level) - np.float32(0.5)
    return values.to_bytes(level) / np.float32(255) - np.float32(0.5)


def _coded_array(like: Array, streams: list[bytes]) -> Array:
    """Returns the array coded, or as it is if that is no larger."""
    coded = join_streams(streams)
    if len(coded) >= like.data.nbytes:
        return like
    return replace(like, data=decode_array(coded, like.format, like.size, like.levels), coded=coded)


def code_primary(fit: LinearFit, index: int, prices_of: Callable[[np.ndarray], Prices]) -> list[bytes]:
    """Replaces a primary's cells by what its download decodes to. Returns its streams.

    `prices_of` is given a latent's column of the matrix.
    """
    primary = fit.primaries[index]
    grid = primary.grid

    def code(channel: int) -> bytes:
        levels = [level[..., channel] for level in grid.split(primary.cells)]
        prices = prices_of(fit.columns(index)[:, channel])
        wanted = [level + 0.5 for level in levels]
        plane = code_plane(wanted, grid.level_weights.tolist(), prices, filtered=not any(grid.centres))
        for cells, decoded in zip(levels, plane.levels, strict=True):
            cells[:] = _as_stored(primary, decoded)
        return plane.stream

    return parallel_map(code, range(primary.channels))


class CodedFit:
    """It changes the whole fit that it is given, whose primaries become what their download decodes to."""

    def __init__(
        self, whole: WholeFit, objective: Objective, layout: Layout, options: CompressOptions, probes: Probes
    ) -> None:
        self._whole = whole
        self._objective = objective
        self._layout = layout
        self._probes = probes
        self._rounds = EFFORTS[options.preset].coding_rounds
        if options.steps:
            self._rounds = min(self._rounds, max(2, options.steps))
        self._usual_price = usual_price(options)
        self._price = 0.0  # in bits, of a mean squared error of 1
        importance = np.ones((1, 1), np.float32) if objective.importance is None else objective.importance
        shares = np.ones(len(objective.weights), np.float32) if objective.shares is None else objective.shares
        self._local_weights = (importance / importance.mean())[..., None] * shares + np.float32(_LEAST_IMPORTANCE)

        trained = whole.linear_part()
        terms = []
        column = 1
        for primary in trained.primaries:
            chain = Pyramid(primary.grid, np.array(primary.cells, objective.mips[0].dtype, order="C"))
            terms.append((chain, trained.matrix[:, column : column + primary.channels].copy()))
            column += primary.channels
        # The constant would only cancel out.
        start = replace(trained, matrix=trained.matrix * (np.arange(column) > 0))
        target = LinearTarget(Grid.of_mips(objective.mips, objective.spec.wrap, objective.tilt), terms)
        self._linear = LinearFit(layout.primaries, target, rounds=False, start=start)

    def _error(self) -> float:
        return self._probes.error(self._whole.sample)

    def _prices(self, column: np.ndarray) -> Prices:
        """Returns those of the latent with this column of the matrix."""
        return Prices(self._local_weights @ np.float32(self._price * np.square(column) / len(column)))

    def _coded_primary(self, index: int, streams: list[bytes]) -> Array:
        primary = self._linear.primaries[index]
        grid = primary.grid
        coded = join_streams(streams)
        data = decode_array(coded, primary.format, grid.size, grid.count)
        return Array(primary.format, grid.size, data, grid.count, grid.wrap, "texel", coded)

    def _code_round(self, streams: dict[int, list[bytes]]) -> None:
        for index in range(len(self._layout.primaries)):
            for _ in range(_REFITTING_STEPS if streams else 0):
                self._linear.step_primary(index, UNROUNDED_RATE)
            streams[index] = code_primary(self._linear, index, self._prices)
            self._whole.primaries[index].cells[:] = self._linear.primaries[index].cells

    def code(self, limits: Limits, progress: Progress) -> Sampler:
        """Returns a small download within the `limits`, or without any, for the usual loss."""
        trained_error = self._error() + _LEAST_ERROR
        gpu_bits = 8 * self._layout.estimated_bytes(self._objective.spec)
        search = PriceSearch(limits, trained_error, gpu_bits, self._rounds, self._usual_price)
        streams: dict[int, list[bytes]] = {}
        overhead = None
        while not search.is_done:
            self._price = search.price
            self._code_round(streams)
            if overhead is None:
                overhead = 0 if limits == NO_LIMITS else self._overhead(streams)
            search.record(self._error(), _length(streams) + overhead)
            progress(search.progress, None)

        self._whole.refit_decoder(2 * self._rounds)
        return self._sampler(streams)

    def _overhead(self, streams: dict[int, list[bytes]]) -> int:
        """Returns about the most that a file takes beyond its primaries' streams."""
        nbytes = len(container.to_bytes(self._sampler(streams).to_asset()))
        return round(_OVERHEAD_MARGIN * (nbytes - _length(streams)))

    def _sampler(self, streams: dict[int, list[bytes]]) -> Sampler:
        primaries = parallel_map(lambda item: self._coded_primary(*item), streams.items())
        return self._with_coded_cascade(self._whole.export(primaries))

    def _with_coded_cascade(self, sampler: Sampler) -> Sampler:
        """Codes the cascades at the primaries' price, as if all of their cells were read equally often."""
        arrays = dict(sampler.arrays)
        first_column = sum(arrays[fetch.array].channels for fetch in sampler.primary_fetches)
        for cascade in sampler.cascades:
            array = arrays[cascade.array]
            ((width, height),) = plane_sizes(array.size, 1)
            columns = sampler.output[:, first_column : first_column + array.channels].T * self._objective.scales
            streams = []
            for plane, column in zip(array.cells().reshape(height, width, -1).transpose(2, 0, 1), columns, strict=True):
                # A few cells take most of the reads, and a step in one of them shows as a band.
                prices = Prices(np.full((1, 1), _CASCADE_CARE * self._price * np.square(column).mean()))
                streams.append(code_plane([plane], [1.0], prices, filtered=False).stream)
            arrays[cascade.array] = _coded_array(array, streams)
            first_column += array.channels
        return replace(sampler, arrays=arrays)
