"""Training of the decoder: the cascade, the pointer into it, and the output matrix."""

from collections.abc import Iterator

import numpy as np

from din.training.fused.adam import Adam, MatrixAdam
from din.training.linear import principal_axes
from din.training.network import Backend, Batch, Network, from_packets

from .effort import CASCADE_RATE, POINTER_RATE
from .entries import POINTER_ENTRIES
from .objective import Objective, unit_z
from .sparse import sparse_pattern, sparse_solution

_CASCADE_CHANNELS = 4


class Decoder:
    """`kept` marks the entries of the output matrix that the linear fit has left to the primaries."""

    def __init__(self, network: Network, backend: Backend, kept: np.ndarray) -> None:
        self.network = network
        self._backend = backend
        self.kept = np.pad(kept, ((0, 0), (0, network.features - network.latents)), constant_values=True)
        self._pointer_kept = np.ones(network.pointer().shape, bool)
        first = network.spans[network.cascades[0]][0].start if network.cascades else len(network.parameters)
        self._cascade = slice(first, None)
        self._cascade_adam = Adam(network.parameters[self._cascade], epsilon=1e-12)
        self._pointer_adam = MatrixAdam(network.pointer())

    def state(self) -> dict[str, np.ndarray]:
        """Lists the arrays that a step changes, for a checkpoint."""
        state = {"kept": self.kept, "pointer_kept": self._pointer_kept}
        return state | self._cascade_adam.state("cascade") | self._pointer_adam.state("pointer")

    def _features(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Returns each sample's features [N, features] and its weight [N, 1].

        A back end gives only results. So the output matrix is set to copy a few features at a time, and then restored.
        """
        output = self.network.output()
        count = self.network.features
        saved = output.copy()
        features = np.ones((count, len(batch.lod), batch.lod.shape[1]))
        for first in range(1, count, len(output)):
            output[:] = np.eye(len(output), count, first)
            features[first : first + len(output)] = self._backend.forward(batch).swapaxes(0, 1)[: count - first]
        output[:] = saved
        weights = batch.weight * batch.group_weights[batch.group, None]
        return features.reshape(count, -1).T, weights.reshape(-1, 1)

    def _start_pointer(self, views: np.ndarray, latents: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Makes the pointer follow `views` [axis, latents] with few entries. Returns their ranges: [2, axis]."""
        gram = latents.T @ (latents * weights) + 1e-9 * np.eye(self.network.latents)
        moments = views @ gram
        self._pointer_kept[:] = sparse_pattern(gram, moments, self._pointer_kept, POINTER_ENTRIES[len(views)])
        pointer = sparse_solution(gram, moments, self._pointer_kept)
        low, high = np.percentile(latents @ pointer.T, [0.05, 99.95], axis=0) + [[-1e-4], [1e-4]]
        pointer[:, 0] -= low
        self.network.pointer()[:] = pointer / (high - low)[:, None]
        return np.stack([low, high])

    def start_cascade(self, objective: Objective, batch: Batch) -> None:
        """Points the cascade at the normal's x and y, which give its z, and at the strongest components of the rest."""
        network = self.network
        features, weights = self._features(batch)
        latents = features[:, : network.latents]
        linear = network.output()[:, : network.latents]
        results = latents @ linear.T

        identity = np.eye(network.channels)
        normal = objective.normal if objective.z_share else None
        normal_axes = [] if normal is None else list(identity[normal : normal + 3])
        others = identity.copy()
        if normal is not None and network.channels > 3:
            others[normal : normal + 3] = 0

        strongest = principal_axes((results - results.mean(0)) @ others, 4).T
        views = np.array([*normal_axes[:2], *strongest][: network.pointer_rows])
        low, high = self._start_pointer(views @ linear, latents, weights)

        weighted_error = (from_packets(batch.target) - results) @ others * np.sqrt(weights)
        gain = 8 * np.sqrt(np.square(weighted_error).sum() / weights.sum()) + 1e-5
        directions = [*normal_axes[2:], *principal_axes(weighted_error, _CASCADE_CHANNELS).T]
        network.output()[:, network.latents :] = np.array(directions[:_CASCADE_CHANNELS]).T * gain
        if normal is not None:
            cells = network.cells(network.cascades[0])
            scale_x, scale_y, scale_z = objective.scales[normal : normal + 3]
            x = np.linspace(low[0], high[0], cells.shape[-2]) / scale_x
            y = np.linspace(low[1], high[1], cells.shape[-3]) / scale_y
            cells[..., 0] = objective.z_share * (unit_z(x, y[:, None]) - 1) * scale_z / gain
            self._cascade_adam.cells[:] = network.parameters[self._cascade]

    def step_cascade(self, batches: Iterator[Batch], rate: float) -> None:
        """Takes an Adam step of the cascade and its pointer on each batch."""
        network = self.network
        for batch in batches:
            gradient, _ = self._backend.gradient(batch, primaries=False)
            column_scales = np.sqrt(np.square(network.pointer()).mean(0))
            column_scales[0] = 0.3  # the constant's
            pointer_rates = POINTER_RATE * rate * column_scales * self._pointer_kept
            self._pointer_adam.step(network.pointer(gradient), pointer_rates)
            self._cascade_adam.step(gradient[self._cascade], CASCADE_RATE * rate)

    def solve_output(self, batch: Batch, share: float, entries: int | None = None) -> None:
        """Moves the matrix a `share` of the way to the batch's best. It first drops all but that many `entries`."""
        features, weights = self._features(batch)
        output = self.network.output()
        results = features @ output.T
        target = from_packets(batch.target)
        low, high = self.network.bounds
        # A result that is clamped to its target may stay where it is.
        is_clamped = ((target >= high) & (results > target)) | ((target <= low) & (results < target))
        weighted = features * weights
        gram = weighted.T @ features
        moments = np.where(is_clamped, results, target).T @ weighted

        # A cascade that has hardly started must not be given a huge gain.
        is_cascade = np.arange(len(gram)) >= self.network.latents
        damping = np.diag(1e-5 * gram.diagonal() + 1e-9 + 1e-5 * is_cascade)
        gram += damping
        moments += output @ damping
        if entries is not None:
            self.kept[:] = sparse_pattern(gram, moments, self.kept, entries)
            share = 1.0
        output += share * (sparse_solution(gram, moments, self.kept) - output)
