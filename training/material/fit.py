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
from din.system.threads import parallel_map
from din.training.backends import make_backend
from din.training.network import PACKET, Batch
from din.training.to_sampler import to_sampler

from .decoder import Decoder
from .goal import Goal
from .layout import Layout
from .linear_fit import LinearFit
from .masks import CENTRE_WEIGHT, Masks, mask_channels
from .samples import FilteredSamples
from .stored import schedule

# Lower than the linear fit's: all primaries move at once to mend the same error, and on one phase's samples.
RATE, REACH = (0.3, 0.06), (1.5, 0.5)
DECODER_STEPS, DECODER_PACKETS, FIRST_DECODER_STEPS = 8, 512, 60
_FEW_BLOCKS, _FEW_TURNS = 8, 8
_SIGN_PACKETS = 1021  # a prime, so that the signs do not repeat from one row of texels to the next


class Fit:
    def __init__(self, linear: LinearFit, layout: Layout, goal: Goal, options: CompressOptions) -> None:
        """It takes over the primaries of a linear fit. Those of a large material stay as they are."""
        self.primaries, self._goal, self._options = linear.primaries, goal, options
        self.network = network = layout.network(goal.spec)
        network.output()[:, : network.latents] = linear.finish()
        self._frozen = goal.mips[0].dtype == np.float16
        for primary in self.primaries if self._frozen else ():
            primary.freeze()
        for index, primary in enumerate(self.primaries):
            primary.move_to(network.chain(index))
        masks = [] if self._frozen else mask_channels(goal)
        self._samples = FilteredSamples(goal, CENTRE_WEIGHT * bool(masks))
        self._masks = Masks(self._samples, masks)
        network.bounds[:] = self._samples.bounds
        self._backend, self._small_backend = (make_backend(network, options.backend, options.device) for _ in range(2))
        self._decoder = Decoder(network, self._small_backend, linear.kept)
        self._errors = np.zeros(network.channels)

    def state(self) -> dict[str, np.ndarray]:
        state = {"parameters": self.network.parameters, "pulls": self._samples.pulls} | self._decoder.state()
        for index, primary in enumerate(self.primaries):
            state |= primary.state(f"primary{index}", cells=False)
        return state | {f"shift{channel}": shift for channel, shift in self._samples.shifts.items()}

    def _probe(self, rng: np.random.Generator) -> None:
        """Sets each block's curvature from the gradient of random signs, whose square estimates it."""
        signs = rng.integers(0, 2, (_SIGN_PACKETS, self.network.channels, PACKET), np.int8) * np.float32(2) - 1

        def span(start: int, stop: int) -> Batch:
            batch = self._samples.packets(np.arange(start, stop))
            batch.target = signs[np.arange(start, stop) % _SIGN_PACKETS]
            return replace(batch, weight=np.sqrt(batch.weight))

        def observe(index: int) -> None:
            primary = self.primaries[index]
            levels = [
                primary.curvature[:, start:stop].reshape(primary.channels, -(-height // 4), -1).transpose(1, 2, 0)
                for (_, _, height, start), (*_, stop) in itertools.pairwise(primary.grid.levels)
            ]
            for level, curvature in enumerate(levels):
                slopes = self.network.cells(index, level, gradient)
                for rows in strips((len(curvature), 4 * slopes.shape[1])):
                    squares = np.square(slopes[4 * rows.start : 4 * rows.stop])
                    curvature[rows] = box_resize(squares, curvature[rows].shape[1::-1])
                # One estimate is noisy, so it is drawn towards the level's mean.
                curvature[:] = (curvature + np.maximum(curvature.mean((0, 1)), 1e-3 * curvature.mean())) / 2 + 1e-20
            # A level of a few blocks has too few samples for an estimate, and one that is too low would throw it off.
            for finer, curvature in itertools.pairwise(levels):
                if curvature[..., 0].size <= _FEW_BLOCKS:
                    np.maximum(curvature, 3 * finer.mean((0, 1)), out=curvature)
            costs = levels[0].mean((0, 1))
            primary.metric[:] = costs / costs.max()

        probe = replace(self._samples.stream(0), span=span, group_weights=np.sqrt(self._samples.group_weights))
        gradient, _ = self._backend.gradient(probe, "linear", decoder=False)
        parallel_map(observe, range(len(self.primaries)))

    def _step_decoder(self, steps: int, rate: float, rng: np.random.Generator, entries: int | None = None) -> None:
        if self.network.cascades:
            self._decoder.step_cascade(itertools.islice(self._samples.subsets(DECODER_PACKETS, rng), steps), rate)
        self._decoder.solve_output(next(self._samples.subsets(4 * DECODER_PACKETS, rng)), 0.5 * rate, entries)

    def _start(self, rng: np.random.Generator) -> None:
        if self.network.cascades:
            self._decoder.start_cascade(self._goal, next(self._samples.subsets(8 * DECODER_PACKETS, rng)))
        errors = self._backend.gradient(self._samples.stream(0), primaries=False, decoder=False)[1]  # for the pulls
        self._errors = errors[self._samples.group_weights.argmax()]
        for _ in range(3):
            self._step_decoder(FIRST_DECODER_STEPS // 3, 1.0, rng)

    def _step_primaries(self, turn: int, turns: int, rng: np.random.Generator) -> None:
        if turn == 0 or (turn in (turns // 5, turns // 2) and turns >= _FEW_TURNS):
            self._probe(rng)
        if self._masks.channels:
            self._masks.push(self._small_backend)
        gradient, errors = self._backend.gradient(self._samples.stream(turn), decoder=False)
        self._errors = errors[self._samples.group_weights.argmax()]

        def step(job: tuple[int, slice]) -> None:
            primary, tile = self.primaries[job[0]], job[1]
            slopes = self.network.chain(job[0], gradient)[tile, : primary.channels].T
            primary.pull(tile, slopes, *schedule(RATE, REACH, turn / turns))
            primary.project(tile, turn)

        parallel_map(step, [(index, tile) for index, p in enumerate(self.primaries) for tile in p.grid.tiles])

    def step(self, turn: int, turns: int, entries: int) -> float:
        """One step of `turns`, on the way to an output matrix of that many `entries`. Returns the error before it."""
        rng = np.random.default_rng([self._options.seed, turn])
        if turn == 0:
            self._start(rng)
        if not self._frozen:
            self._step_primaries(turn, turns, rng)
        rate = min(1, 1.5 * (1 - turn / turns))
        steps = DECODER_STEPS * (2 if turns < _FEW_TURNS else 1)
        self._step_decoder(steps, rate, rng, entries if turn == turns // 4 else None)
        return float(np.mean(self._errors / self._goal.weights))

    def export(self) -> Sampler:
        """Each channel of the cascade is stretched over its 8 bits, and the output matrix undoes that."""
        network, goal = self.network, self._goal
        arrays = [primary.export() for primary in self.primaries]
        bases = [primary.basis for primary in self.primaries]
        shifts = [-0.5 * basis.sum(1) for basis in bases]
        for cascade in network.cascades:
            cells = network.cells(cascade)
            low, span = cells.reshape(-1, 4).min(0), np.ptp(cells.reshape(-1, 4), axis=0) + 1e-9
            arrays.append(Array.from_cells([(cells - low) / span]))
            bases.append(np.diag(span))
            shifts.append(low)
        sampler = to_sampler(goal.spec, self._options.recipe, network, arrays, bases, np.concatenate(shifts))
        return replace(sampler, output=sampler.output / goal.scales[:, None], bounds=goal.bounds)
