"""Training of the default layout. Every step is a pass over all texels for the primaries, and then a few
small batches for the decoder, the matrices and cascades, which is slower to converge but cheap to step.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...array import Array
from ...material import MaterialSpec
from ...options import CompressOptions
from ...sampler import Sampler
from ..fused.adam import Adam, MatrixAdam
from ..fused.threads import parallel_map
from ..network import Network, make_backend
from .export import to_sampler
from .initialise import initialise
from .masks import Masks
from .samples import MipSamples
from .stored import StoredPrimary

# Rates. The primaries' is a fraction of a Newton step: several arrays move at once to mend the same error.
PRIMARY_RATE, OUTPUT_RATE, POINTER_RATE, CASCADE_RATE = 0.12, 0.01, 0.02, 0.01
REACH = (2.5, 0.8)  # in Newton steps, how far a primary's memory adds up: at the start and at the end
DECODER_STEPS, DECODER_PACKETS = 6, 512
PROBE_EVERY = 8
_LEVEL_MARGIN = 1.08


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
        self.layout = options.layout
        self.seed, self.rng = options.seed, np.random.default_rng(options.seed)
        self.batch = replace(samples.batch, group_weights=samples.batch.group_weights.copy())
        weights = self.batch.group_weights
        weights[:], weights[7:], weights[0], weights[1], weights[-1] = 0.03, 0.003, 1, 0.04, 0.12
        # The shading loss is about frames, whose pixels fall between texels and between levels.
        weights[-1] += 3 * options.shading_loss
        network.bounds[:] = samples.bounds
        self._backend, self._decoder_backend = (
            make_backend(network, options.backend, options.device) for _ in range(2)
        )
        count = len(network.tables) - len(network.cascades)
        self.primaries = [StoredPrimary(network, index, formats[index]) for index in range(count)]
        initialise(network, self._backend, self.primaries, samples, spec)
        self._cascades = slice(network.spans[count][0].start if network.cascades else len(network.parameters), None)
        self._cascade_adam = Adam(network.parameters[self._cascades], epsilon=1e-8)
        self._output_adam, self._pointer_adam = MatrixAdam(network.output()), MatrixAdam(network.pointer())
        self._masks = None if trial else Masks(self.batch, samples.bounds, spec)

    def state(self) -> dict[str, np.ndarray]:
        state = {"parameters": self.network.parameters, "group_weights": self.batch.group_weights}
        state |= (
            self._cascade_adam.state("cascades")
            | self._output_adam.state("output")
            | self._pointer_adam.state("pointer")
        )
        for primary in self.primaries:
            state |= primary.state()
        return state | ({"target": self.batch.target} if self._masks and self._masks.channels else {})

    def _level_weights(self, primary: StoredPrimary) -> np.ndarray:
        """How much of the loss rests on each of a primary's levels."""
        read = next(read for read in self.network.reads if read.table == primary.index)
        lods = np.append(np.arange(len(self.batch.group_weights) - 1), 0.5)
        mips = np.clip(lods + read.level_bias, 0, primary.table.levels - 1)
        gain = np.clip((read.fade[1] - lods) / (read.fade[1] - read.fade[0]), 0, 1) if read.fade else 1
        share = np.maximum(1 - np.abs(mips - np.arange(primary.table.levels)[:, None]), 0) * gain
        return np.square(share) @ self.batch.group_weights + 1e-9

    def _probe(self) -> None:
        batch = self.batch
        # A prime count of packets, so that the signs do not repeat from one row of texels to the next.
        signs = self.rng.choice(np.array([-1, 1], np.float32), (4093, *batch.target.shape[1:]))
        probe = replace(batch, weight=np.sqrt(batch.weight), group_weights=np.sqrt(batch.group_weights), target=signs)
        gradient, _ = self._backend.gradient(probe, "linear", decoder=False)
        parallel_map(lambda primary: primary.observe(gradient, self._level_weights(primary)), self.primaries)

    def _step_decoder(self, rate: float) -> None:
        network = self.network
        gradient, _ = self._decoder_backend.gradient(self.batch.subset(DECODER_PACKETS, self.rng), primaries=False)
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
        weights = self.batch.group_weights[held]
        excess = np.clip(_LEVEL_MARGIN * errors[held] / (errors[0] + 1e-12), 0.5, 2)
        ceilings = 0.7 ** np.arange(len(weights))
        weights[:] = np.clip(weights * excess**0.3, 0.03 * ceilings**2, 2 * ceilings)

    def step(self, turn: int, turns: int) -> np.ndarray:
        """One step of `turns`. Returns the errors before it: [groups, channels]."""
        done, self.rng = turn / turns, np.random.default_rng([self.seed, turn])
        if turn % PROBE_EVERY == 0:
            self._probe()
        if self._masks and self._masks.channels and done > 0.2 and turn % 3 == 0:
            self._masks.push(self.results())
        gradient, errors = self._backend.gradient(self.batch, decoder=False)
        memory = 1 - PRIMARY_RATE / (REACH[0] * (REACH[1] / REACH[0]) ** done)
        jobs = [
            job for p in self.primaries for job in p.jobs(gradient, PRIMARY_RATE / self._level_weights(p), memory, turn)
        ]
        parallel_map(lambda job: job(), jobs)
        self._balance_levels(errors.mean(1))
        for _ in range(DECODER_STEPS):
            self._step_decoder(min(1, (turn + 1) / 5, 2 * (1 - done)))
        return errors

    def results(self) -> np.ndarray:
        return self._backend.forward(self.batch)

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
