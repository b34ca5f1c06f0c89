"""Fits the primaries and the output matrix, without cascades, to the exact filtered error.

That error is a quadratic in the cells, so its gradient takes a few short filters and no samples, and the best matrix
is the solution of a small linear system.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from din.system.threads import parallel_map

from .layout import PrimaryPlan
from .linear_target import Target
from .pyramid import Pyramid
from .sparse import sparse_pattern, sparse_solution
from .stored import StoredPrimary, schedule

RATE, REACH = (0.75, 0.25), (3.0, 0.7)
_OVERSHOOT = 1.5  # of the matrix's step: the cells follow it, so going further than its optimum converges sooner
_HEADROOM = 1.35  # of a channel's range, over all but the rarest of its first values
# The strongest component goes where a format is most precise: its alpha, then its green.
_CHANNEL_ORDER = {"bc3": [2, 1, 3, 0], "bc1": [1, 0, 2], "etc2_rgba": [1, 2, 3, 0]}


class LinearFit:
    def __init__(self, plans: Sequence[PrimaryPlan], target: Target, *, blocks: bool = True) -> None:
        """`blocks` is that of `PrimaryPlan.size`."""
        self.target = target
        grids = [target.grid.resized(plan.size(target.grid.size, blocks=blocks), plan.level_bias) for plan in plans]
        self.primaries = [StoredPrimary(g, plan.format, target.dtype) for g, plan in zip(grids, plans, strict=True)]
        self._chains = [Pyramid(primary.grid, primary.cells) for primary in self.primaries]
        ends = np.cumsum([1, *(primary.channels for primary in self.primaries)]).tolist()
        self._columns = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.matrix = np.zeros((len(target.mean), ends[-1]))  # its first column is the constant
        self.kept = np.ones(self.matrix.shape, bool)  # the entries that may be other than 0
        self._explained = np.zeros(len(target.mean))  # of the variance
        for index in range(len(self.primaries)):
            self._start(index)

    def state(self) -> dict[str, np.ndarray]:
        state: dict[str, np.ndarray] = {"matrix": self.matrix, "kept": self.kept, "explained": self._explained}
        for index, primary in enumerate(self.primaries):
            state |= primary.state(f"primary{index}")
        return state

    @property
    def errors(self) -> np.ndarray:
        """Each channel's mean squared error, as of the last `solve`."""
        return self.target.variance - self._explained

    def finish(self) -> np.ndarray:
        """Frees what only further steps would need. Returns the matrix, with the target's mean put back."""
        matrix = self.matrix.copy()
        matrix[:, 0] += self.target.mean
        del self._chains, self.target
        return matrix

    def _error(self, index: int, tile: slice, mixing: np.ndarray, count: int | None = None) -> np.ndarray:
        """The mean error under each cell of a primary's tile, with its channels multiplied by `mixing`.

        With `count`, only that many of the primaries have been started.
        """
        grid = self.primaries[index].grid
        error, mixed = self.target.overlaps(grid, tile, -mixing), (mixing @ self.matrix).astype(np.float32)
        error += mixed[:, :1]
        for chain, columns in zip(self._chains[:count], self._columns, strict=False):
            chain.add_overlaps(error, grid, tile, mixed[:, columns])
        return error

    def _start(self, index: int) -> None:
        """A primary takes the principal components of what those before it leave."""
        primary, tiles, channels = self.primaries[index], self.primaries[index].grid.tiles, len(self.matrix)
        cells, wanted, columns = primary.cells, primary.wanted, self._columns[index]
        first = self._error(index, tiles[0], self.target.identity, index)

        def covariance(tile: slice) -> np.ndarray:
            error = first if tile is tiles[0] else self._error(index, tile, self.target.identity, index)
            return error * primary.grid.weights(tile) @ error.T

        axes = np.linalg.eigh(np.sum(parallel_map(covariance, tiles), 0, dtype=np.float64))[1][:, ::-1]
        # An eigenvector's sign is arbitrary; fix it, so that results do not depend on the LAPACK build.
        axes = axes * np.sign(axes[np.abs(axes).argmax(0), np.arange(channels)])
        order = np.array(_CHANNEL_ORDER.get(primary.format, range(primary.channels)))
        # Channels beyond the material's own start faint, and learn to correct the others' rounding.
        axes, spare = axes[:, order % channels], order >= channels
        self.matrix[:, columns] = live = (axes * ~spare).astype(np.float32)

        def fill(tile: slice) -> None:
            cells[:, tile] = -live.T @ first if tile is tiles[0] else self._error(index, tile, -live.T, index)

        def sharpen(tile: slice) -> None:
            blurred = self._chains[index].overlaps(primary.grid, tile)
            wanted[:, tile] = cells[:, tile] * np.float32(2.7) - blurred * np.float32(1.7)

        parallel_map(fill, tiles)
        parallel_map(sharpen, tiles)
        finest = primary.grid.levels[1, 0]
        values = np.abs(wanted[:, : finest : 1 + finest // 20_011], dtype=np.float32)
        rare = int(0.9995 * (values.shape[1] - 1) + 0.5)
        span = 2 * _HEADROOM * np.partition(values, rare)[:, rare] + np.float32(1e-4)
        span[spare] = 0.05 * span.max()
        self.matrix[:, columns], primary.metric[:] = axes * span, (span / span.max()) ** 2

        def store(tile: slice) -> None:
            wanted[:, tile] = (wanted[:, tile] / span[:, None]).clip(-4, 4)
            primary.project(tile, 0, tries=2)

        parallel_map(store, tiles)

    def _step(self, index: int, rate: float, memory: float, turn: int) -> None:
        primary, columns = self.primaries[index], self.matrix[:, self._columns[index]]
        gram, grid = columns.T @ columns + 1e-14 * np.eye(primary.channels), primary.grid
        costs = gram.diagonal()
        # Channels that do the same would all move to mend the same error.
        crowding = np.linalg.eigvalsh(gram / np.sqrt(costs * costs[:, None]))[-1]
        primary.metric[:] = costs / costs.max()
        by_level = (costs[:, None] * max(1, 0.85 * crowding) * grid.curvatures + 1e-30).astype(np.float32)
        primary.curvature[:] = by_level.repeat(grid.levels[1:, 3] - grid.levels[:-1, 3], 1)
        parallel_map(lambda tile: primary.pull(tile, self._error(index, tile, columns.T), rate, memory), grid.tiles)
        parallel_map(lambda tile: primary.project(tile, turn), grid.tiles)

    def step(self, turn: int, turns: int) -> None:
        """Each primary in turn."""
        for index in range(len(self.primaries)):
            self._step(index, *schedule(RATE, REACH, turn / turns), turn)

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean products of the features with each other, and of the target's channels with them."""
        chains, columns, latents = self._chains, self._columns, self.matrix.shape[1]
        # A pair's product is taken on the smaller of the two.
        order = sorted(range(len(chains)), key=lambda index: chains[index].cells.shape[1])

        def part(job: tuple[int, slice]) -> np.ndarray:
            index, tile = job
            sums, weighted = np.zeros((latents + len(self.matrix), latents)), chains[index].weighted(tile)
            sums[0, columns[index]] = weighted.sum(1)
            sums[latents:, columns[index]] = self.target.overlaps(chains[index].grid, tile) @ weighted.T
            for other in order[order.index(index) :]:
                products = chains[other].overlaps(chains[index].grid, tile) @ weighted.T
                sums[columns[other], columns[index]] = products / 2 if other == index else products
            return sums

        sums = np.sum(parallel_map(part, [(index, tile) for index in order for tile in chains[index].grid.tiles]), 0)
        gram = sums[:latents] + sums[:latents].T
        gram[0, 0] = 1
        return gram, sums[latents:]

    def solve(self, entries: int | None = None, *, last: bool = False) -> None:
        """Moves the matrix to the best for the cells as they are. It first drops all but that many `entries`."""
        gram, moments = self._moments()
        damped = gram + np.diag(1e-5 * gram.diagonal() + 1e-9)
        pulled = moments + self.matrix @ (damped - gram)
        pruning = entries is not None and entries < self.kept[:, 1:].sum()
        if entries is not None and pruning:
            self.kept[:] = sparse_pattern(damped, pulled, self.kept, entries)
        best = sparse_solution(damped, pulled, self.kept)
        self.matrix += (best - self.matrix) * (1 if last or pruning else _OVERSHOOT)
        self._explained[:] = np.sum((2 * moments - self.matrix @ gram) * self.matrix, 1)

    def advance(self, turn: int, turns: int, entries: int | None = None) -> None:
        """One step of `turns`, and now and then a new matrix, on the way to one of that many `entries`."""
        self.step(turn, turns)
        if turn % (2 if turn < 16 else 4) == 0 or turn == turns - 1:
            self.solve(entries if turn >= turns // 3 else None, last=turn == turns - 1)
