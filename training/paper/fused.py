"""Trains the paper's sampler on the fused kernel: the fast twin of `TextureSampler`, which needs no torch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from din.imaging.metrics import mse_to_psnr
from din.materials.material import Material
from din.materials.mips import drawn_mips
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.materials.usage import without_unused
from din.system.errors import needs_extra
from din.training.backends import make_backend
from din.training.checkpoint import Run
from din.training.fused.adam import Adam
from din.training.fused.source import SourceSampler
from din.training.network import Batch, Loss, Network, Stream

from .samples import Strata
from .shape import filled_network, solve_shape, stored_sampler
from .start import error_scales, principal_start

PASSES = {"fast": 20, "default": 100, "best": 800}  # over the material; a pass is one sample for each texel
STRATUM_SIDE = 4  # in texels. Many small steps converge sooner than few large ones
_SHADED_STRATUM_SIDE = 12  # a shaded sample costs about twenty plain ones, so there are fewer
_WARM_UP_STEPS = 10


@dataclass(frozen=True)
class Stage:
    """A stretch of training, over which the learning rates fall to 0."""

    loss: Loss
    share: float  # of all steps
    primary_rate: float  # of the primary that is read at the uv
    decoder_rate: float  # of the footprint's primary and the cascade
    quantised_share: float  # of this stage's steps: the last ones, which see the cells rounded to 8 bits


# The paper's loss is the mean absolute error. By itself it sharpens edges very slowly, since few samples lie on them.
# A first stage with the squared error leads it to a lower minimum of that same loss, in a fraction of the steps.
STAGES = (
    Stage("mse", share=0.65, primary_rate=0.03, decoder_rate=0.012, quantised_share=0.0),
    Stage("mae", share=0.35, primary_rate=0.008, decoder_rate=0.003, quantised_share=0.3),
)


class Trainer:
    """Fits a network's cells to the emulated trilinear sampler, in place."""

    def __init__(self, network: Network, material: Material, options: CompressOptions, strata: Strata) -> None:
        self.network = network
        self.options = options
        self.strata = strata
        self.scales = error_scales(material.spec, options.weights)
        self.backend = make_backend(network, options.backend, options.device)
        self.source = SourceSampler(drawn_mips(material, None if options.mips else 1), material.spec.wrap)
        if options.shading_loss:
            with needs_extra("train"):
                from .shading import PacketShadingLoss

            self.shaded_strata = Strata(material, _SHADED_STRATUM_SIDE, options.seed + 1)
            self.shading = PacketShadingLoss(material.spec, self.source, options)

    def _with_targets(self, batch: Batch, start: int, stop: int) -> Batch:
        part = batch.span(start, stop)
        return replace(part, target=self.source(part.inputs, part.lod[:, 0]) * self.scales[:, None])

    def _texture_gradient(self, step: int, loss: Loss) -> tuple[np.ndarray, float]:
        """Returns the gradient of the first loss, summed over the channels, and the mean squared error."""
        batch = self.strata.batch(self.strata.points(step))
        stream = Stream(partial(self._with_targets, batch), batch.band_starts, batch.band_input, batch.group_weights)
        gradient, errors = self.backend.gradient(stream, loss)
        return gradient, float(np.mean(errors / self.scales**2))

    def _shading_gradient(self, step: int) -> np.ndarray:
        """Returns the gradient of the second loss. Torch takes it through the BRDF, and the kernel through the rest."""
        points = self.shaded_strata.points(step)
        batch = self.shaded_strata.batch(points)
        scales = self.scales[:, None]
        channel_gradient = self.shading.gradient(self.backend.forward(batch) / scales, points, step)
        gradient, _ = self.backend.gradient(replace(batch, target=channel_gradient / scales), "linear")
        return gradient

    def _gradient(self, step: int, loss: Loss) -> tuple[np.ndarray, float]:
        gradient, error = self._texture_gradient(step, loss)
        share = self.options.shading_loss
        if share and loss == "mae":
            gradient = (1 - share) / self.network.channels * gradient
            gradient += share * self._shading_gradient(step)
        return gradient, error

    def _run_stage(self, stage: Stage, first_step: int, steps: int, run: Run) -> None:
        parameters = self.network.parameters
        primary = slice(self.network.matrix_floats, self.network.spans[0][-1].stop)
        decoder = slice(primary.stop, None)
        primary_optimiser = Adam(parameters[primary], triangle=True)
        decoder_optimiser = Adam(parameters[decoder], triangle=True)

        for step in run.steps(steps, primary_optimiser.state("primary") | decoder_optimiser.state("decoder")):
            gradient, error = self._gradient(first_step + step, stage.loss)
            remaining = 1 - step / steps
            schedule = remaining * min(1, (step + 1) / _WARM_UP_STEPS)
            quantize = remaining < stage.quantised_share
            primary_optimiser.step(gradient[primary], schedule * stage.primary_rate, quantize=quantize)
            decoder_optimiser.step(gradient[decoder], schedule * stage.decoder_rate, quantize=quantize)
            run.progress((step + 1) / steps, mse_to_psnr(error))

    def train(self, run: Run, stages: Sequence[Stage] = STAGES) -> None:
        network = self.network
        output = network.output().copy()
        bounds = network.bounds.copy()
        # The kernel weighs all channels alike, so while it trains, each is stretched by its scale.
        network.output()[...] *= self.scales[:, None]
        network.bounds *= self.scales

        all_steps = (self.options.steps or PASSES[self.options.preset]) * STRATUM_SIDE**2
        done = 0.0
        for stage in stages:
            part = run.stage(stage.loss, done, done + stage.share)
            self._run_stage(stage, math.ceil(done * all_steps), math.ceil(stage.share * all_steps), part)
            done += stage.share

        network.output()[...] = output
        network.bounds[...] = bounds


def train_paper(material: Material, budget: int, options: CompressOptions, run: Run) -> Sampler:
    """Trains the paper's sampler in at most `budget` bytes."""
    material = without_unused(material)
    shape = solve_shape(material.spec, budget, options)
    start = principal_start(material, shape, error_scales(material.spec, options.weights))
    network = filled_network(material, shape, start)
    Trainer(network, material, options, Strata(material, STRATUM_SIDE, options.seed)).train(run)
    return stored_sampler(material.spec, network)
