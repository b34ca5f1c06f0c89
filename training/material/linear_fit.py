"""Fits the primaries and the output matrix, without a cascade, to the exact filtered error.

That error is a quadratic in the cells, so its gradient takes a few short filters and no samples, and the best matrix
is the solution of a small linear system.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from din.system.threads import parallel_map

from .effort import LINEAR_SCHEDULE, MATRIX_OVERSHOOT, PRUNING_SHARE
from .layout import PrimaryPlan
from .linear_target import LinearTarget
from .pyramid import Pyramid
from .sparse import sparse_pattern, sparse_solution
from .stored import StoredPrimary

_HEADROOM = 1.35  # of a channel's range, over all but the rarest of its first values
# These lose little by a wide range, so theirs is widened until a small bright detail is hardly clipped.
_FINE_FORMATS = ("bc4", "bc5", "eac_r", "eac_rg")
_PEAK_SPAN = 1.6  # times the largest first value
_SHARPENING = np.float32(1.7)  # undoes most of the blur between a cell's value and the mean under its tent
_COVARIANCE_STRIDE = 7  # in cells: a start needs no more, and a prime falls in step with few patterns
# Which principal component each channel starts from. The strongest goes where a format is most precise.
_COMPONENT_OF_CHANNEL = {"bc3": [2, 1, 3, 0], "bc1": [1, 0, 2], "etc2_rgba": [1, 2, 3, 0]}


@dataclass(frozen=True)
class LinearResult:
    primaries: list[StoredPrimary]
    matrix: np.ndarray  # [channel, 1 + latents]: its first column is the constant
    kept: np.ndarray  # the entries that may be other than 0


def _strongest_first(covariance: np.ndarray) -> np.ndarray:
    """Returns the principal axes, as columns."""
    axes = np.linalg.eigh(covariance)[1][:, ::-1]
    # An eigenvector's sign is arbitrary; fix it, so that results do not depend on the LAPACK build.
    largest = axes[np.abs(axes).argmax(0), np.arange(len(axes))]
    return np.asarray(axes * np.sign(largest))


def _detail(cells: np.ndarray, width: int) -> np.ndarray:
    """Takes the mean of its four neighbours off each of a tile's cells, as if all its rows had that `width`."""
    neighbours = sum(np.roll(cells, step, 1) for step in (-1, 1, -width, width))
    return np.asarray(cells - neighbours / 4)


class LinearFit:
    """A *latent* is one channel of one primary.

    With `whole_blocks`, the primaries' sides are rounded to blocks. If it `rounds`, their cells are as stored.
    Without a `start`, they start from principal components. The coarsest usually goes first, which leaves the finer
    ones a narrow range. With `finest_first`, each component lies in one primary alone, which codes in fewer bits.
    """

    def __init__(
        self,
        plans: Sequence[PrimaryPlan],
        target: LinearTarget,
        *,
        whole_blocks: bool = True,
        rounds: bool = True,
        start: LinearResult | None = None,
        finest_first: bool = False,
    ) -> None:
        self.target = target
        self.primaries = []
        for plan in plans:
            size = plan.size(target.grid.size, whole_blocks=whole_blocks)
            grid = target.grid.resized(size, plan.level_bias)
            self.primaries.append(StoredPrimary(grid, plan.format, target.dtype, rounds=rounds))
        self._chains = [Pyramid(primary.grid, primary.cells) for primary in self.primaries]

        ends = np.cumsum([1, *(primary.channels for primary in self.primaries)]).tolist()
        self._columns = [slice(start, stop) for start, stop in itertools.pairwise(ends)]
        self.matrix = np.zeros((len(target.mean), ends[-1]))
        self.kept = np.ones(self.matrix.shape, bool)
        # Each channel's variance less its mean squared error, as of the last `solve`.
        self.explained = np.zeros(len(target.mean))
        self._started: list[int] = [] if start is None else list(range(len(plans)))
        if start is None:
            order = range(len(self.primaries))
            for index in reversed(order) if finest_first else order:
                self._start(index, by_detail=finest_first and index > 0)
                self._started.append(index)
        else:
            self.matrix[:] = start.matrix
            self.matrix[:, 0] -= target.mean
            for primary, given in zip(self.primaries, start.primaries, strict=True):
                primary.cells[:] = given.cells

    def state(self) -> dict[str, np.ndarray]:
        """Lists the arrays that a step changes, for a checkpoint."""
        state: dict[str, np.ndarray] = {"matrix": self.matrix, "kept": self.kept, "explained": self.explained}
        for index, primary in enumerate(self.primaries):
            state |= primary.state(f"primary{index}")
        return state

    def result(self) -> LinearResult:
        matrix = self.matrix.copy()
        matrix[:, 0] += self.target.mean
        return LinearResult(self.primaries, matrix, self.kept.copy())

    def _error(self, index: int, tile: slice, mixing: np.ndarray) -> np.ndarray:
        """Returns the mean error under each cell of a primary's tile, with its channels multiplied by `mixing`."""
        grid = self.primaries[index].grid
        mixed = (mixing @ self.matrix).astype(np.float32)
        error = self.target.overlaps(grid, tile, -mixing)
        error += mixed[:, :1]
        for other in self._started:
            self._chains[other].add_overlaps(error, grid, tile, mixed[:, self._columns[other]])
        return error

    def _start(self, index: int, *, by_detail: bool) -> None:
        """Gives a primary the principal components of what those before it leave; `by_detail`, of its finest detail."""
        primary = self.primaries[index]
        grid = primary.grid
        channels = len(self.matrix)
        first_error = self._error(index, grid.tiles[0], self.target.identity)  # a trial has no other tile

        def covariance(tile: slice) -> np.ndarray:
            error = first_error if tile.start == 0 else self._error(index, tile, self.target.identity)
            if by_detail:
                error = _detail(error, grid.size[0])
            thinned = np.ascontiguousarray(error[:, ::_COVARIANCE_STRIDE])
            return thinned * grid.weights(tile)[::_COVARIANCE_STRIDE] @ thinned.T

        components = np.array(_COMPONENT_OF_CHANNEL.get(primary.format, range(primary.channels)))
        axes = _strongest_first(np.array(parallel_map(covariance, grid.tiles), np.float64).sum(0))
        axes = axes[:, components % channels]
        # Latents beyond the material's channels start faint, and learn to correct the others' rounding.
        is_spare = components >= channels
        from_error = -(axes * ~is_spare).T.astype(np.float32)

        def fill(tile: slice) -> None:
            values = from_error @ first_error if tile.start == 0 else self._error(index, tile, from_error)
            primary.cells[:, tile] = values

        def sharpen(tile: slice) -> None:
            cells = primary.cells[:, tile]
            primary.unquantised[:, tile] = cells + _SHARPENING * (cells - self._chains[index].overlaps(grid, tile))

        parallel_map(fill, grid.tiles)
        parallel_map(sharpen, grid.tiles)

        finest = grid.levels[0].cells.stop
        magnitudes = np.abs(primary.unquantised[:, : finest : 1 + finest // 20_011], dtype=np.float32)
        rare = int(0.9995 * (magnitudes.shape[1] - 1) + 0.5)
        span = 2 * _HEADROOM * np.partition(magnitudes, rare)[:, rare] + np.float32(1e-4)
        if primary.format in _FINE_FORMATS:
            peaks = np.maximum(primary.unquantised.max(1), -primary.unquantised.min(1))
            span = np.maximum(span, _PEAK_SPAN * peaks.astype(np.float32))
        span[is_spare] = 0.05 * span.max()
        self.matrix[:, self._columns[index]] = axes * span
        primary.metric[:] = np.square(span / span.max())

        def store(tile: slice) -> None:
            primary.unquantised[:, tile] = (primary.unquantised[:, tile] / span[:, None]).clip(-4, 4)
            primary.project(tile, 0, fresh_starts=2)

        parallel_map(store, grid.tiles)

    def columns(self, index: int) -> np.ndarray:
        """Returns a primary's columns of the matrix."""
        return self.matrix[:, self._columns[index]]

    def step_primary(self, index: int, rate: float, feedback: float = 0.0, turn: int = 0) -> None:
        primary = self.primaries[index]
        grid = primary.grid
        columns = self.columns(index)
        gram = columns.T @ columns + 1e-14 * np.eye(primary.channels)
        costs = gram.diagonal()
        primary.metric[:] = costs / costs.max()
        # Latents that do the same would all move to mend the same error.
        crowding = np.linalg.eigvalsh(gram / np.sqrt(costs * costs[:, None]))[-1]
        by_level = costs[:, None] * max(1, 0.85 * crowding) * grid.curvatures + 1e-30
        for number, level in enumerate(grid.levels):
            primary.curvature[:, level.blocks] = by_level[:, number, None]

        def descend(tile: slice) -> None:
            primary.descend(tile, self._error(index, tile, columns.T), rate, feedback)

        parallel_map(descend, grid.tiles)
        parallel_map(lambda tile: primary.project(tile, turn), grid.tiles)

    def step(self, turn: int, turns: int) -> None:
        """Moves each primary in turn."""
        rate, feedback = LINEAR_SCHEDULE.at(turn / turns)
        for index in range(len(self.primaries)):
            self.step_primary(index, rate, feedback, turn)

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the mean products of [1, latents] with each other, and of the target's channels with them."""
        features = self.matrix.shape[1]
        # A pair's product is taken on the smaller of the two.
        by_size = sorted(range(len(self._chains)), key=lambda index: self._chains[index].grid.cell_count)

        def tile_sums(job: tuple[int, slice]) -> np.ndarray:
            index, tile = job
            grid = self._chains[index].grid
            weighted = self._chains[index].weighted(tile)
            sums = np.zeros((features + len(self.matrix), features))
            own = self._columns[index]
            sums[0, own] = weighted.sum(1)
            sums[features:, own] = self.target.overlaps(grid, tile) @ weighted.T
            for other in by_size[by_size.index(index) :]:
                products = self._chains[other].overlaps(grid, tile) @ weighted.T
                sums[self._columns[other], own] = products / 2 if other == index else products
            return sums

        jobs = [(index, tile) for index in by_size for tile in self._chains[index].grid.tiles]
        sums = np.sum(parallel_map(tile_sums, jobs), 0)
        gram = sums[:features] + sums[:features].T
        gram[0, 0] = 1
        return gram, sums[features:]

    def solve(self, entries: int | None = None, *, last: bool = False) -> None:
        """Moves the matrix to the best for the cells as they are. It first drops all but that many `entries`."""
        gram, moments = self._moments()
        damping = np.diag(1e-5 * gram.diagonal() + 1e-9)
        damped_gram = gram + damping
        damped_moments = moments + self.matrix @ damping
        share = 1.0 if last else MATRIX_OVERSHOOT
        if entries is not None and entries < self.kept[:, 1:].sum():
            self.kept[:] = sparse_pattern(damped_gram, damped_moments, self.kept, entries)
            share = 1.0
        self.matrix += share * (sparse_solution(damped_gram, damped_moments, self.kept) - self.matrix)
        self.explained[:] = np.sum((2 * moments - self.matrix @ gram) * self.matrix, 1)

    def _entries_at(self, done: float, entries: int | None) -> int | None:
        """Returns the entries that are left by now. They go a few at a time, so that the cells can make up for each."""
        if entries is None:
            return None
        still_to_go = max(0.0, 1 - done / PRUNING_SHARE) ** 2
        return entries + round(max(0, self.kept[:, 1:].size - entries) * still_to_go)

    def advance(self, turn: int, turns: int, entries: int | None = None) -> None:
        """Takes one step of `turns`, and now and then solves for a new matrix, which ends with that many `entries`."""
        self.step(turn, turns)
        is_last = turn == turns - 1
        interval = 2 if turn < 16 else 4
        if is_last or turn % interval == 0:
            self.solve(self._entries_at((turn + 1) / turns, entries), last=is_last)
