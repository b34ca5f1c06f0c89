"""Fits the primaries and the output matrix, without cascades, to the exact filtered error.

That error is a quadratic in the cells, so its gradient takes a few short filters and no samples, and the best matrix
is the solution of a small linear system.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from din.training.fused.threads import parallel_map
from din.training.network import Network

from .pyramid import Pyramid, mean_products, mix
from .sparse import sparse_pattern, sparse_solution
from .stored import StoredPrimary, schedule

RATE, REACH = (0.75, 0.25), (3.0, 0.7)
_OVERSHOOT = 1.5  # of the matrix's step: the cells follow it, so going further than its optimum converges sooner
_HEADROOM = 1.35  # of a channel's range, over all but the rarest of its first values
# The strongest component goes where a format is most precise: BC3's alpha, then BC1's green.
_CHANNEL_ORDER = {"bc3": [2, 1, 3, 0], "bc1": [1, 0, 2]}


class Target:
    """What is to be fitted, less its mean."""

    def __init__(self, pyramid: Pyramid) -> None:
        self.pyramid, self.mean = pyramid, pyramid.mean()
        for level in pyramid.levels:
            level -= self.mean[:, None, None].astype(np.float32)
        self.variance = np.zeros(len(self.mean))
        for number, level in enumerate(pyramid.levels):
            for channel in range(len(level)):
                alone = Pyramid([x[channel, None] for x in pyramid.levels], pyramid.wrap, 0.0, pyramid.centres)
                self.variance[channel] += mean_products(level[channel, None], alone.overlaps(number, alone))[0, 0]


class LinearFit:
    def __init__(self, network: Network, formats: Sequence[str], target: Target) -> None:
        self.network, self._mean, self._variance = network, target.mean, target.variance
        self.primaries = [StoredPrimary(network, fetch.array, formats[fetch.array]) for fetch in network.fetches]
        self._cells = [
            target.pyramid.blank(primary.shape.size, primary.shape.channels, fetch.level_bias)
            for primary, fetch in zip(self.primaries, network.fetches, strict=True)
        ]
        self._targets = parallel_map(
            lambda cells: [cells.overlaps(level, target.pyramid) for level in range(len(cells.levels))], self._cells
        )
        ends = np.cumsum([1, *(primary.shape.channels for primary in self.primaries)])
        self._columns = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.matrix = np.zeros((network.channels, network.latents))  # its first column is the constant
        self.kept = np.ones(self.matrix.shape, bool)  # the entries that may be other than 0
        self.errors = self._variance.copy()  # each channel's mean squared error, as of the last `solve`
        for index in range(len(self.primaries)):
            self._start(index)

    def state(self) -> dict[str, np.ndarray]:
        state: dict[str, np.ndarray] = {
            "parameters": self.network.parameters,
            "matrix": self.matrix,
            "kept": self.kept,
            "errors": self.errors,
        }
        for index, (primary, cells) in enumerate(zip(self.primaries, self._cells, strict=True)):
            state |= primary.state() | {f"cells{index}.{number}": level for number, level in enumerate(cells.levels)}
        return state

    def _gradients(self, index: int, mixing: np.ndarray) -> list[np.ndarray]:
        """The overlap of the error with each cell of a primary, with its channels multiplied by `mixing`."""
        cells, constant = self._cells[index], (mixing @ self.matrix[:, 0])[:, None, None]
        levels = range(len(cells.levels))

        def part(other: int) -> list[np.ndarray]:
            """Whichever channels are fewer are filtered, the mixed or the unmixed."""
            if other == len(self._cells):
                parts = [mix(-mixing, target) for target in self._targets[index]]
                return [np.add(x, np.float32(constant * w), x) for x, w in zip(parts, cells.level_weights, strict=True)]
            theirs, weights = self._cells[other], mixing @ self.matrix[:, self._columns[other]]
            if len(theirs.levels[0]) < len(mixing):
                return [mix(weights, cells.overlaps(level, theirs)) for level in levels]
            mixed = theirs.mixed(weights)
            return [cells.overlaps(level, mixed) for level in levels]

        used = [other for other, columns in enumerate(self._columns) if self.matrix[:, columns].any()]
        total, *others = parallel_map(part, [len(self._cells), *used])
        for other in others:
            for level in levels:
                total[level] += other[level]
        return total

    def _read_back(self, index: int) -> None:
        for number, level in enumerate(self._cells[index].levels):
            stored = self.network.cells(self.primaries[index].index, number)
            for channel, plane in enumerate(level):
                plane[:] = stored[..., channel]

    def _start(self, index: int) -> None:
        """A primary takes the principal components of what those before it leave."""
        primary, cells, channels = self.primaries[index], self._cells[index], self.network.channels
        missing = self._gradients(index, -np.eye(channels))
        near = zip(missing[:2], cells.level_weights, strict=False)
        axes = np.linalg.eigh(sum(mean_products(x, x) / weight for x, weight in near))[1][:, ::-1]
        # An eigenvector's sign is arbitrary; fix it, so that results do not depend on the LAPACK build.
        axes = axes * np.sign(axes[np.abs(axes).argmax(0), np.arange(channels)])
        order = np.array(_CHANNEL_ORDER.get(primary.format, range(primary.shape.channels)))
        # Channels beyond the material's own start faint, and learn to correct the others' rounding.
        axes, spare = axes[:, order % channels], order >= channels
        self.matrix[:, self._columns[index]] = live = axes * ~spare
        for level, x, weight in zip(cells.levels, missing, cells.level_weights, strict=True):
            level[:] = mix(live.T / weight, x)
        for level, x, weight in zip(cells.levels, self._gradients(index, live.T), cells.level_weights, strict=True):
            level -= x * np.float32(1.7 / weight)
        values = np.abs(cells.levels[0].reshape(len(order), -1))
        span = 2 * _HEADROOM * np.percentile(values[:, :: 1 + values.shape[1] // 20_011], 99.95, axis=1) + 1e-4
        span[spare] = 0.05 * span.max()
        self.matrix[:, self._columns[index]] = axes * span
        for wanted, level in zip(primary.wanted, cells.levels, strict=True):
            for channel, plane in enumerate(level):
                wanted[..., channel] = plane * np.float32(1 / span[channel])
        primary.metric[:] = (span / span.max()) ** 2
        primary.store_wanted()
        self._read_back(index)

    def step(self, turn: int, turns: int) -> None:
        """Each primary in turn."""
        rate, memory = schedule(RATE, REACH, turn / turns)
        for index, primary in enumerate(self.primaries):
            columns = self.matrix[:, self._columns[index]]
            gram = columns.T @ columns + 1e-14 * np.eye(columns.shape[1])
            costs = gram.diagonal()
            # Channels that do the same would all move to mend the same error.
            crowding = np.linalg.eigvalsh(gram / np.sqrt(np.outer(costs, costs)))[-1]
            primary.metric[:] = costs / costs.max()
            for level, curvature in enumerate(primary.curvature):
                curvature[:] = self._cells[index].curvature(level) * costs * max(1, 0.85 * crowding) + 1e-30
            gradients = [np.moveaxis(level, 0, -1) for level in self._gradients(index, columns.T)]
            parallel_map(lambda job: job(), primary.jobs(gradients, rate, memory, turn))
            self._read_back(index)

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean products of the features with each other, and of the target's channels with them."""
        gram, moments = np.ones((self.network.latents,) * 2), np.zeros(self.matrix.shape)

        def fill(pair: tuple[int, int]) -> None:
            a, b = sorted(pair, key=lambda index: self._cells[index].levels[0][0].size)
            ours, rows, columns = self._cells[a], self._columns[a], self._columns[b]
            block = sum(mean_products(x, ours.overlaps(n, self._cells[b])) for n, x in enumerate(ours.levels))
            gram[rows, columns], gram[columns, rows] = block, np.transpose(block)
            if a == b:
                gram[0, rows] = gram[rows, 0] = ours.mean()
                moments[:, rows] = sum(map(mean_products, self._targets[a], ours.levels))

        parallel_map(fill, itertools.combinations_with_replacement(range(len(self._cells)), 2))
        return gram, moments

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
        self.errors[:] = self._variance + np.sum((self.matrix @ gram - 2 * moments) * self.matrix, 1)
        self.network.output()[:, : self.network.latents] = self.matrix
        self.network.output()[:, 0] += self._mean
