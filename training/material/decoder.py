"""Training of the decoder: the cascade, the pointer into it, and the output matrix."""

from collections.abc import Iterator

import numpy as np

from din.training.fused.adam import Adam, MatrixAdam
from din.training.linear import principal_axes
from din.training.network import Backend, Batch, Network, from_packets

from .entries import POINTER_ENTRIES
from .goal import Goal, unit_z
from .sparse import sparse_pattern, sparse_solution

POINTER_RATE, CASCADE_RATE = 0.1, 0.02


class Decoder:
    def __init__(self, network: Network, backend: Backend, kept: np.ndarray) -> None:
        """`kept` marks the primaries' entries in the output matrix."""
        self.network, self._backend = network, backend
        self.kept = np.pad(kept, ((0, 0), (0, network.features - network.latents)), constant_values=True)
        self._pointer_kept = np.ones(network.pointer().shape, bool)
        first = network.spans[network.cascades[0]][0].start if network.cascades else len(network.parameters)
        self._cascade = slice(first, None)
        self._cascade_adam = Adam(network.parameters[self._cascade], epsilon=1e-12)
        self._pointer_adam = MatrixAdam(network.pointer())

    def state(self) -> dict[str, np.ndarray]:
        state = {"kept": self.kept, "pointer_kept": self._pointer_kept}
        return state | self._cascade_adam.state("cascade") | self._pointer_adam.state("pointer")

    def _features(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """[N, features], and each sample's weight. The back ends only give results, so these pass for some."""
        output, count = self.network.output(), self.network.features
        saved, parts = output.copy(), []
        for first in range(0, count, len(output)):
            output[:] = np.eye(len(output), count, first)
            parts.append(from_packets(self._backend.forward(batch)))
        output[:] = saved
        weights = batch.weight * batch.group_weights[batch.group, None]
        return np.hstack(parts)[:, :count].astype(np.float64), weights.reshape(-1, 1)

    def start_cascade(self, goal: Goal, batch: Batch) -> None:
        """It looks at the normal's x and y, which give z, and at the strongest components of the rest."""
        network, axes = self.network, self.network.pointer_rows
        features, weights = self._features(batch)
        latents, linear = features[:, : network.latents], network.output()[:, : network.latents]
        results, identity = latents @ linear.T, np.eye(network.channels)
        views, outputs = [], []
        if goal.normal is not None and goal.z_share:
            views, outputs = list(identity[goal.normal : goal.normal + 2]), [identity[goal.normal + 2]]
        others = np.diag(1 - np.sum(views + outputs, 0) * (network.channels > 3) * np.ones(network.channels))
        strongest = principal_axes((results - results.mean(0)) @ others, 4).T
        gram = latents.T @ (latents * weights) + 1e-9 * np.eye(network.latents)
        wanted = np.array([*views, *strongest][:axes]) @ linear
        self._pointer_kept[:] = sparse_pattern(gram, wanted @ gram, self._pointer_kept, POINTER_ENTRIES[axes])
        pointer = sparse_solution(gram, wanted @ gram, self._pointer_kept)
        low, high = np.percentile(latents @ pointer.T, [0.05, 99.95], axis=0) + [[-1e-4], [1e-4]]
        pointer[:, 0] -= low
        network.pointer()[:] = pointer / (high - low)[:, None]

        error = from_packets(batch.target) - results
        size = 8 * np.sqrt(np.sum(weights * np.square(error @ others)) / weights.sum()) + 1e-5
        columns = np.array([*outputs, *principal_axes(error @ others * np.sqrt(weights), 4).T][:4])
        network.output()[:, network.latents :] = columns.T * size
        if goal.normal is not None and goal.z_share:
            cells, scales = network.cells(network.cascades[0]), goal.scales[goal.normal :]
            x, y = (np.linspace(low[axis], high[axis], cells.shape[-2 - axis]) / scales[axis] for axis in (0, 1))
            cells[..., 0] = goal.z_share * (unit_z(x, y[:, None]) - 1) * scales[2] / size
            self._cascade_adam.cells[:] = network.parameters[self._cascade]

    def step_cascade(self, batches: Iterator[Batch], rate: float) -> None:
        network = self.network
        for batch in batches:
            gradient, _ = self._backend.gradient(batch, primaries=False)
            scales = np.sqrt(np.square(network.pointer()).mean(0))
            scales[0] = 0.3
            self._pointer_adam.step(network.pointer(gradient), POINTER_RATE * rate * scales * self._pointer_kept)
            self._cascade_adam.step(gradient[self._cascade], CASCADE_RATE * rate)

    def solve_output(self, batch: Batch, share: float, entries: int | None = None) -> None:
        """Moves the matrix a `share` of the way to the batch's best. It first drops all but that many `entries`."""
        (features, weights), output = self._features(batch), self.network.output()
        results, target, (low, high) = features @ output.T, from_packets(batch.target), self.network.bounds
        # A result that is clamped to its target may stay where it is.
        target = np.where((target >= high) & (results > target) | (target <= low) & (results < target), results, target)
        weighted = features * weights
        gram, moments = weighted.T @ features, target.T @ weighted
        # A cascade that has hardly started must not be given a huge gain.
        damping = np.diag(1e-5 * gram.diagonal() + 1e-9 + 1e-5 * (np.arange(len(gram)) >= self.network.latents))
        gram, moments = gram + damping, moments + output @ damping
        if entries is not None:
            self.kept[:], share = sparse_pattern(gram, moments, self.kept, entries), 1.0
        output += share * (sparse_solution(gram, moments, self.kept) - output)
