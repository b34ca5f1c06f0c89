"""Fits the whole sampler, cascade included, to samples. Every step is one pass over the texels for the primaries, and
then a few small batches for the decoder, which is slower to converge but cheap to step.
"""

import itertools
from dataclasses import replace

import numpy as np

from din.format.array import Array
from din.imaging.resample import box_resize, strips
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.training.backends import make_backend
from din.training.fused.threads import parallel_map
from din.training.network import PACKET, Batch, Network

from .decoder import Decoder
from .export import to_sampler
from .goal import Goal
from .masks import CENTRE_WEIGHT, Masks, mask_channels
from .samples import FilteredSamples
from .stored import StoredPrimary, schedule

# Lower than the linear fit's: all primaries move at once to mend the same error, and on one phase's samples.
RATE, REACH = (0.3, 0.06), (1.5, 0.5)
DECODER_STEPS, DECODER_PACKETS, FIRST_DECODER_STEPS = 8, 512, 60
_FEW_BLOCKS = 8
_SIGN_PACKETS = 1021  # a prime, so that the signs do not repeat from one row of texels to the next


class Fit:
    def __init__(
        self, network: Network, primaries: list[StoredPrimary], kept: np.ndarray, goal: Goal, options: CompressOptions
    ) -> None:
        """It goes on from a linear fit, whose output matrix has the entries `kept`."""
        self.network, self.primaries, self._goal, self._options = network, primaries, goal, options
        masks = mask_channels(goal)
        self._samples = FilteredSamples(goal, CENTRE_WEIGHT * bool(masks))
        self._masks = Masks(self._samples, masks)
        network.bounds[:] = self._samples.bounds
        self._backend, self._small_backend = (make_backend(network, options.backend, options.device) for _ in range(2))
        self._decoder = Decoder(network, self._small_backend, kept)

    def state(self) -> dict[str, np.ndarray]:
        state = {"parameters": self.network.parameters, "pulls": self._samples.pulls} | self._decoder.state()
        for primary in self.primaries:
            state |= primary.state()
        return state | {f"shift{channel}": shift for channel, shift in self._samples.shifts.items()}

    def _levels(self, primary: StoredPrimary, gradient: np.ndarray) -> list[np.ndarray]:
        return [self.network.cells(primary.index, level, gradient) for level in range(primary.shape.levels)]

    def _probe(self, rng: np.random.Generator) -> None:
        """Sets each block's curvature from the gradient of random signs, whose square estimates it."""
        signs = rng.integers(0, 2, (_SIGN_PACKETS, self.network.channels, PACKET), np.int8) * np.float32(2) - 1

        def span(start: int, stop: int) -> Batch:
            batch = self._samples.packets(np.arange(start, stop))
            batch.target = signs[np.arange(start, stop) % _SIGN_PACKETS]
            return replace(batch, weight=np.sqrt(batch.weight))

        def observe(primary: StoredPrimary) -> None:
            for slopes, curvature in zip(self._levels(primary, gradient), primary.curvature, strict=True):
                for rows in strips((len(curvature), 4 * slopes.shape[1])):
                    squares = np.square(slopes[4 * rows.start : 4 * rows.stop])
                    curvature[rows] = box_resize(squares, curvature[rows].shape[1::-1])
                # One estimate is noisy, so it is drawn towards the level's mean.
                curvature[:] = (curvature + np.maximum(curvature.mean((0, 1)), 1e-3 * curvature.mean())) / 2 + 1e-20
            # A level of a few blocks has too few samples for an estimate, and one that is too low would throw it off.
            for finer, curvature in itertools.pairwise(primary.curvature):
                if curvature[..., 0].size <= _FEW_BLOCKS:
                    np.maximum(curvature, 3 * finer.mean((0, 1)), out=curvature)
            costs = primary.curvature[0].mean((0, 1))
            primary.metric[:] = costs / costs.max()

        probe = replace(self._samples.stream(0), span=span, group_weights=np.sqrt(self._samples.group_weights))
        gradient, _ = self._backend.gradient(probe, "linear", decoder=False)
        parallel_map(observe, self.primaries)

    def _step_decoder(self, steps: int, rate: float, rng: np.random.Generator, entries: int | None = None) -> None:
        if self.network.cascades:
            self._decoder.step_cascade(itertools.islice(self._samples.subsets(DECODER_PACKETS, rng), steps), rate)
        self._decoder.solve_output(next(self._samples.subsets(4 * DECODER_PACKETS, rng)), 0.5 * rate, entries)

    def _start(self, rng: np.random.Generator) -> None:
        if self.network.cascades:
            self._decoder.start_cascade(self._goal, next(self._samples.subsets(8 * DECODER_PACKETS, rng)))
        self._backend.gradient(self._samples.stream(0), primaries=False)  # for the pulls
        for _ in range(3):
            self._step_decoder(FIRST_DECODER_STEPS // 3, 1.0, rng)

    def step(self, turn: int, turns: int, entries: int) -> float:
        """One step of `turns`, on the way to an output matrix of that many `entries`. Returns the error before it."""
        done, rng = turn / turns, np.random.default_rng([self._options.seed, turn])
        if turn == 0:
            self._start(rng)
        if turn in (0, turns // 5, turns // 2):
            self._probe(rng)
        if self._masks.channels:
            self._masks.push(self._small_backend)
        gradient, errors = self._backend.gradient(self._samples.stream(turn), decoder=False)
        rate, memory = schedule(RATE, REACH, done)
        jobs = [job for p in self.primaries for job in p.jobs(self._levels(p, gradient), rate, memory, turn)]
        parallel_map(lambda job: job(), jobs)
        self._step_decoder(DECODER_STEPS, min(1, 1.5 * (1 - done)), rng, entries if turn == turns // 4 else None)
        return float(np.mean(errors[self._samples.group_weights.argmax()] / self._goal.weights))

    def export(self) -> Sampler:
        """Each channel of the cascade is stretched over its 8 bits, and the output matrix undoes that."""
        network, goal = self.network, self._goal
        arrays = [primary.export() for primary in self.primaries]
        scales, shifts = [np.ones(network.latents - 1)], [np.full(network.latents - 1, -0.5)]
        for cascade in network.cascades:
            cells = network.cells(cascade)
            low, span = cells.reshape(-1, 4).min(0), np.ptp(cells.reshape(-1, 4), axis=0) + 1e-9
            arrays.append(Array.from_cells([(cells - low) / span]))
            scales.append(span)
            shifts.append(low)
        name = self._options.layout
        sampler = to_sampler(goal.spec, name, network, arrays, np.concatenate(scales), np.concatenate(shifts))
        return replace(sampler, output=sampler.output / goal.scales[:, None], bounds=goal.bounds)
