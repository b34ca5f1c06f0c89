"""Training of the default layout. Every step is a pass over all texels for the primaries, and then a few
small batches for the decoder, the matrices and cascades, which is slower to converge but cheap to step.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from din.format.array import Array
from din.materials.material import MaterialSpec
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.training.backends import make_backend
from din.training.fused.adam import Adam, MatrixAdam
from din.training.fused.threads import parallel_map
from din.training.network import PACKET, Batch, Network

from .export import to_sampler
from .initialise import initialise
from .masks import Masks
from .samples import MipSamples
from .stored import StoredPrimary

# Pairs hold at the start and at the end. A primary's rate is a fraction of a Newton step: several arrays move at once
# to mend the same error. The bases settle first, so that the details can make up for their rounding.
BASE_RATE, DETAIL_RATE, TRIPOD_GAIN = (0.42, 0.05), (0.42, 0.085), 1.7
REACH = (2.2, 0.5)  # in Newton steps, how far a primary's memory adds up
OUTPUT_RATE, POINTER_RATE, CASCADE_RATE = 0.04, 0.035, 0.035
DECODER_STEPS, DECODER_PACKETS = 6, 512
LEAST_DECODER_STEPS = 624  # in all: a short run takes more for each pass, up to twice as many
_SIGN_PACKETS = 1021  # a prime, so that the signs do not repeat from one row of texels to the next
_LEVEL_MARGINS = np.array([1.09, 1.2, 1.3, 1.4, 1.5])  # of LODs 2 to 6: the fewer texels, the more their error wanders


def _falling(ends: tuple[float, float], done: float) -> float:
    return ends[0] * (ends[1] / ends[0]) ** done


class Fit:
    def __init__(
        self,
        network: Network,
        formats: Sequence[str],
        samples: MipSamples,
        spec: MaterialSpec,
        options: CompressOptions,
        trial: bool = False,
    ) -> None:
        """A `trial` shares its samples with others, so it leaves their targets alone."""
        self.network, self.spec = network, spec
        self.layout, self._trial = options.layout, trial
        self.seed, self.rng = options.seed, np.random.default_rng(options.seed)
        weights, self._pulls = np.empty(len(samples.sizes) + 1, np.float32), np.zeros(len(samples), np.float32)
        self.samples, self.stream = samples, samples.stream(weights, self._pulls)
        weights[:], weights[7:], weights[0], weights[1] = 0.03, 0.003, 1, 0.04
        weights[-1] = 0.15 if options.mips else 0.12  # an image without mips is mostly seen texel for texel
        # The shading loss is about frames, whose pixels fall between texels and between levels.
        weights[-1] += 3 * options.shading_loss
        network.bounds[:] = samples.bounds
        self._backend, self.small_backend = (make_backend(network, options.backend, options.device) for _ in range(2))
        count = len(network.arrays) - len(network.cascades)
        self.primaries = [StoredPrimary(network, index, formats[index]) for index in range(count)]
        initialise(network, self.small_backend, self.primaries, samples, spec)
        self._cascades = slice(network.spans[count][0].start if network.cascades else len(network.parameters), None)
        self._cascade_adam = Adam(network.parameters[self._cascades], epsilon=1e-8)
        self._output_adam, self._pointer_adam = MatrixAdam(network.output()), MatrixAdam(network.pointer())
        self._masks = None if trial else Masks(samples, spec)

    def state(self) -> dict[str, np.ndarray]:
        state = {"parameters": self.network.parameters, "group_weights": self.stream.group_weights}
        state |= (
            self._cascade_adam.state("cascades")
            | self._output_adam.state("output")
            | self._pointer_adam.state("pointer")
        )
        for primary in self.primaries:
            state |= primary.state()
        return state | {f"shift{channel}": shift for channel, shift in self.samples.shifts.items()}

    def _level_weights(self, primary: StoredPrimary) -> np.ndarray:
        """How much of the loss rests on each of a primary's levels."""
        fetch = self.network.fetches_of(primary.index)[0]
        lods = np.append(np.arange(len(self.stream.group_weights) - 1), 0.5)
        mips = np.clip(lods + fetch.level_bias, 0, primary.shape.levels - 1)
        gain = np.clip((fetch.fade[1] - lods) / (fetch.fade[1] - fetch.fade[0]), 0, 1) if fetch.fade else 1
        share = np.maximum(1 - np.abs(mips - np.arange(primary.shape.levels)[:, None]), 0) * gain
        return np.square(share) @ self.stream.group_weights + 1e-9

    def _probe(self) -> None:
        signs = self.rng.integers(0, 2, (_SIGN_PACKETS, self.network.channels, PACKET), np.int8) * np.float32(2) - 1

        def span(start: int, stop: int) -> Batch:
            batch = self.samples.packets(np.arange(start, stop))
            batch.target = signs[np.arange(start, stop) % _SIGN_PACKETS]
            return replace(batch, weight=np.sqrt(batch.weight))

        probe = replace(self.stream, span=span, group_weights=np.sqrt(self.stream.group_weights))
        gradient, _ = self._backend.gradient(probe, "linear", decoder=False)
        parallel_map(lambda primary: primary.observe(gradient, self._level_weights(primary)), self.primaries)

    def _step_decoder(self, batch: Batch, rate: float) -> None:
        network = self.network
        batch = replace(batch, group_weights=self.stream.group_weights)
        gradient, _ = self.small_backend.gradient(batch, primaries=False)
        scales = np.linalg.norm(network.output(), axis=0)
        scales[0] = 0.05
        self._output_adam.step(network.output(gradient), OUTPUT_RATE * rate * scales)
        if network.cascades:
            scales = np.sqrt(np.square(network.pointer()).mean(0))
            scales[0] = 0.3
            self._pointer_adam.step(network.pointer(gradient), POINTER_RATE * rate * scales)
            self._cascade_adam.step(gradient[self._cascades], CASCADE_RATE * rate)

    def _balance_levels(self, errors: np.ndarray) -> None:
        """Dual ascent on the promise that no LOD from 2 to 6 is worse than LOD 0."""
        held = slice(2, min(7, len(errors) - 1))
        weights = self.stream.group_weights[held]
        excess = np.clip(_LEVEL_MARGINS[: len(weights)] * errors[held] / (errors[0] + 1e-12), 0.5, 2)
        weights[:] = np.clip(weights * excess**0.5, 0.03 * 0.5 ** np.arange(len(weights)), 2)

    def step(self, turn: int, turns: int) -> np.ndarray:
        """One step of `turns`. Returns the errors before it: [groups, channels]."""
        done, self.rng = turn / turns, np.random.default_rng([self.seed, turn])
        root = math.isqrt(turn)
        if turn == root * (root + 1):  # 0, 2, 6, 12, ...: most often while the decoder changes fastest
            self._probe()
        if self._masks and self._masks.channels and done > 0.2 and turn % 4 == 0:
            self._masks.push(self.small_backend)
        gradient, errors = self._backend.gradient(self.stream, decoder=False)
        jobs = []
        for primary in self.primaries:
            rate = _falling(BASE_RATE if primary.shape.levels > 1 else DETAIL_RATE, done)
            rate *= TRIPOD_GAIN if len(self.network.fetches_of(primary.index)) > 1 else 1
            memory = max(0.0, 1 - rate / _falling(REACH, done))
            jobs += primary.jobs(gradient, rate / self._level_weights(primary), memory, turn)
        parallel_map(lambda job: job(), jobs)
        self._balance_levels(errors.mean(1))
        subsets = self.samples.subsets(self._pulls, min(DECODER_PACKETS, len(self.samples)), self.rng)
        extra = 0 if self._trial else np.clip(LEAST_DECODER_STEPS // turns - DECODER_STEPS, 0, DECODER_STEPS)
        for batch in itertools.islice(subsets, DECODER_STEPS + extra):
            self._step_decoder(batch, min(1, (turn + 1) / 5, 2 * (1 - done)))
        return errors

    def export(self) -> Sampler:
        """Each channel of a cascade is stretched over its 8 bits, and the output matrix undoes that."""
        network = self.network
        arrays = [primary.export() for primary in self.primaries]
        scales, shifts = [np.ones(network.latents - 1)], [np.full(network.latents - 1, -0.5)]
        for cascade in network.cascades:
            cells = network.cells(cascade)
            low, span = cells.reshape(-1, 4).min(0), np.ptp(cells.reshape(-1, 4), axis=0) + 1e-9
            arrays.append(Array.from_cells([(cells - low) / span]))
            scales.append(span)
            shifts.append(low)
        return to_sampler(self.spec, self.layout, network, arrays, np.concatenate(scales), np.concatenate(shifts))
