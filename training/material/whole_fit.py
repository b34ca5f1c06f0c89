"""Fits the whole sampler, cascade included, to samples.

Every step is one pass over the texels for the primaries, and then a few small batches for the decoder, which is
slower to converge but cheap to step.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from din.format.array import Array
from din.imaging.resample import box_resize, strips
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.materials.usage import MARGIN_LEVELS
from din.system.threads import parallel_map
from din.training.backends import make_backend
from din.training.fused.level_table import BLOCK_SIDE
from din.training.network import PACKET, Batch, from_packets, to_packets
from din.training.to_sampler import to_sampler

from .decoder import Decoder
from .effort import DECODER_PACKETS, EFFORTS, FIRST_DECODER_STEPS, SAFE_CROWDING, WHOLE_SCHEDULE
from .layout import Layout
from .linear_fit import LinearResult
from .masks import CENTRE_WEIGHT, Masks, mask_channels
from .objective import Objective
from .samples import FilteredSamples

_FEW_TURNS = 8  # of a fit that estimates the curvature only once
_LEAST_BLOCK_IMPORTANCE = 0.1
_SIGN_PACKETS = 1021  # a prime, so that the signs do not repeat from one row of texels to the next


class WholeFit:
    """Starts from a copy of a linear fit. A large material's primaries stay as they are, to save memory."""

    def __init__(self, linear: LinearResult, layout: Layout, objective: Objective, options: CompressOptions) -> None:
        self._objective = objective
        self._options = options
        self._trains_primaries = not objective.is_large
        self.network = network = layout.network(objective.spec)
        network.output()[:, : network.latents] = linear.matrix
        self.primaries = [
            primary.copied_into(network.chain(index), trainable=self._trains_primaries)
            for index, primary in enumerate(linear.primaries)
        ]

        masks = mask_channels(objective) if self._trains_primaries else []
        if options.coded:  # which would blur all but those that matter most
            masks = [channel for channel in masks if objective.spec.channels[channel][0] == "opacity"]
        self._samples = FilteredSamples(objective, CENTRE_WEIGHT if masks else 0.0)
        self._masks = Masks(self._samples, masks)
        network.bounds[:] = self._samples.bounds

        # A back end keeps scratch for one shape of batch, so whole passes and small batches each have their own.
        self._pass_backend = make_backend(network, options.backend, options.device)
        self._batch_backend = make_backend(network, options.backend, options.device)
        self._decoder = Decoder(network, self._batch_backend, linear.kept)
        self.errors = np.zeros(network.channels)  # each stretched channel's mean squared error, in the last pass

    def state(self) -> dict[str, np.ndarray]:
        """Lists the arrays that a step changes, for a checkpoint."""
        state: dict[str, np.ndarray] = {
            "parameters": self.network.parameters,
            "norms": self._samples.gradient_norms,
            "errors": self.errors,
        }
        for index, primary in enumerate(self.primaries):
            state |= primary.state(f"primary{index}", cells=False)
        state |= {f"shift{channel}": shift for channel, shift in self._samples.shifts.items()}
        return state | self._decoder.state()

    def _set_curvature(self, index: int, probe_gradient: np.ndarray) -> None:
        primary = self.primaries[index]
        levels = [
            primary.curvature[:, level.blocks].reshape(primary.channels, *level.size_in_blocks[::-1]).transpose(1, 2, 0)
            for level in primary.grid.levels
        ]
        for number, curvature in enumerate(levels):
            slopes = self.network.cells(index, number, probe_gradient)
            for rows in strips((len(curvature), BLOCK_SIDE * slopes.shape[1])):
                squares = np.square(slopes[BLOCK_SIDE * rows.start : BLOCK_SIDE * rows.stop])
                curvature[rows] = box_resize(squares, curvature[rows].shape[1::-1])
            # One estimate is noisy, so it is drawn towards the level's mean.
            means = np.maximum(curvature.mean((0, 1)), 1e-3 * curvature.mean())
            curvature[:] = (curvature + means) / 2 + 1e-20
        costs = levels[0].mean((0, 1))
        primary.metric[:] = costs / costs.max()

        # A step diverges where the estimate is too low: in a level of few blocks, or where few texels are used.
        # The linear part's curvature is known exactly, and bounds it.
        columns, crowding = self._linear_columns()
        exact_costs = np.square(columns[index]).sum(0)
        grid = primary.grid
        for number, (curvature, level) in enumerate(zip(levels, grid.levels, strict=True)):
            of_cell = grid.level_weights[number] * grid.curvatures[number] / (level.width * level.height)
            importance = self._block_importance(level.size_in_blocks, number - grid.bias)
            np.maximum(curvature, importance * (exact_costs * of_cell), out=curvature)
            curvature *= max(1, crowding / SAFE_CROWDING)

    def _block_importance(self, size: tuple[int, int], lod: float) -> np.ndarray | float:
        """Returns about the highest importance in each block of a level: [y, x, 1]."""
        importance = self._objective.importance
        if importance is None or lod > MARGIN_LEVELS - 2:
            return 1.0
        means = box_resize(importance[..., None], size)
        return np.clip(BLOCK_SIDE * means, _LEAST_BLOCK_IMPORTANCE, 1)

    def _linear_columns(self) -> tuple[list[np.ndarray], float]:
        """Returns each primary's columns of the output matrix, and how many latents at most do the same job."""
        matrix = self.network.output()[:, 1 : self.network.latents]
        directions = matrix / (np.linalg.norm(matrix, axis=0) + 1e-20)
        ends = np.cumsum([primary.channels for primary in self.primaries])
        return np.split(matrix, ends[:-1], 1), float(np.linalg.norm(directions, 2) ** 2)

    def _estimate_curvature(self, rng: np.random.Generator) -> None:
        """Sets each block's curvature from the gradient of random signs, whose square estimates it."""
        signs = rng.integers(0, 2, (_SIGN_PACKETS, self.network.channels, PACKET), np.int8) * np.float32(2) - 1

        def span(start: int, stop: int) -> Batch:
            batch = self._samples.packets(slice(start, stop))
            return replace(batch, weight=np.sqrt(batch.weight), target=signs[np.arange(start, stop) % _SIGN_PACKETS])

        probe = replace(self._samples.stream(0), span=span, group_weights=np.sqrt(self._samples.group_weights))
        gradient, _ = self._pass_backend.gradient(probe, "linear", decoder=False)
        parallel_map(lambda index: self._set_curvature(index, gradient), range(len(self.primaries)))

    def _take_pass(self, phase: int, *, primaries: bool) -> np.ndarray:
        """Measures `errors` on every texel. With `primaries`, it returns their gradient."""
        gradient, errors = self._pass_backend.gradient(self._samples.stream(phase), primaries=primaries, decoder=False)
        self.errors[:] = errors[self._samples.group_weights.argmax()]
        return gradient

    def _step_decoder(self, steps: int, rate: float, rng: np.random.Generator, entries: int | None = None) -> None:
        if self.network.cascades:
            self._decoder.step_cascade(itertools.islice(self._samples.subsets(DECODER_PACKETS, rng), steps), rate)
        self._decoder.solve_output(next(self._samples.subsets(4 * DECODER_PACKETS, rng)), 0.5 * rate, entries)

    def _start(self, rng: np.random.Generator) -> None:
        if self.network.cascades:
            self._decoder.start_cascade(self._objective, next(self._samples.subsets(8 * DECODER_PACKETS, rng)))
        self._take_pass(0, primaries=False)  # which tells the subsets where the error is
        for _ in range(3):
            self._step_decoder(FIRST_DECODER_STEPS // 3, 1.0, rng)

    def _step_primaries(self, turn: int, turns: int, rng: np.random.Generator) -> None:
        if turn == 0 or (turns >= _FEW_TURNS and turn in (turns // 5, turns // 2)):
            self._estimate_curvature(rng)
        self._masks.push(self._batch_backend)
        gradient = self._take_pass(turn, primaries=True)
        rate, feedback = WHOLE_SCHEDULE.at(turn / turns)

        def step_tile(job: tuple[int, slice]) -> None:
            index, tile = job
            primary = self.primaries[index]
            primary.descend(tile, self.network.chain(index, gradient)[tile, : primary.channels].T, rate, feedback)
            primary.project(tile, turn)

        jobs = [(index, tile) for index, primary in enumerate(self.primaries) for tile in primary.grid.tiles]
        parallel_map(step_tile, jobs)

    def step(self, turn: int, turns: int, entries: int) -> None:
        """Takes one step of `turns`, on the way to an output matrix of that many `entries`."""
        rng = np.random.default_rng([self._options.seed, turn])
        if turn == 0:
            self._start(rng)
        if self._trains_primaries:
            self._step_primaries(turn, turns, rng)
        rate = min(1, 1.5 * (1 - turn / turns))
        steps = EFFORTS[self._options.preset].decoder_steps
        self._step_decoder(steps, rate, rng, entries if turn == turns // 4 else None)

    def refit_decoder(self, steps: int) -> None:
        """Trains the decoder alone, at a falling rate, after the primaries have been changed."""
        rng = np.random.default_rng(self._options.seed)
        for step in range(steps):
            self._step_decoder(EFFORTS[self._options.preset].decoder_steps, 0.7 * (1 - step / steps), rng)

    def linear_part(self) -> LinearResult:
        """Returns its own primaries, and their columns of the output matrix."""
        latents = slice(self.network.latents)
        return LinearResult(self.primaries, self.network.output()[:, latents], self._decoder.kept[:, latents])

    def sample(self, uv: np.ndarray, lod: np.ndarray) -> np.ndarray:
        """Returns the channels [N, C], as `Sampler.sample` will."""
        batch = Batch.of_inputs(to_packets(uv), to_packets(lod[:, None])[:, 0])
        results = from_packets(self._batch_backend.forward(batch))[: len(uv)]
        return np.asarray((results / self._objective.scales).clip(*self._objective.bounds))

    def export(self, primaries: Sequence[Array] = ()) -> Sampler:
        """Stores the network, with the given `primaries` if they are already stored.

        Each channel of the cascade is stretched over its 8 bits, and the matrix undoes that.
        """
        network = self.network
        objective = self._objective
        arrays = list(primaries) or [primary.export() for primary in self.primaries]
        bases = [primary.basis for primary in self.primaries]
        shifts = [-0.5 * basis.sum(1) for basis in bases]
        for cascade in network.cascades:
            cells = network.cells(cascade)
            rows = cells.reshape(-1, cells.shape[-1])
            low = rows.min(0)
            span = np.ptp(rows, axis=0) + 1e-9
            arrays.append(Array.from_cells([(cells - low) / span]))
            bases.append(np.diag(span))
            shifts.append(low)
        sampler = to_sampler(objective.spec, self._options.recipe, network, arrays, bases, np.concatenate(shifts))
        return replace(sampler, output=sampler.output / objective.scales[:, None], bounds=objective.bounds)
