"""Encodes a material in a given layout: a linear fit, and then the whole fit."""

import logging
import time
from dataclasses import dataclass

import numpy as np

from din.imaging.metrics import mse_to_psnr
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.training.checkpoint import Run

from .effort import EFFORTS
from .entries import output_entries
from .layout import Layout
from .linear_fit import LinearFit, LinearResult
from .objective import Objective
from .probes import Probes
from .whole_fit import WholeFit

log = logging.getLogger("din")
_LINEAR_PROGRESS = 0.45  # of the time


@dataclass(frozen=True)
class Encoded:
    sampler: Sampler
    error: float  # the objective's mean squared error, on points that training never saw
    gpu_bytes: int
    seconds: dict[str, float]  # of each stage


def _step_counts(layout: Layout, options: CompressOptions) -> tuple[int, int]:
    """Returns the passes of the linear fit and of the whole fit."""
    effort = EFFORTS[options.preset]
    total = effort.linear_steps + effort.whole_steps
    linear_share = effort.linear_steps / total
    if not layout.mips:
        # An image's passes are cheaper, and it gains more from those with the cascade.
        total *= 2
        linear_share = 0.4
    total = options.steps or total
    linear_steps = max(1, round(linear_share * total))
    return linear_steps, max(1, total - linear_steps)


def fit_linear(objective: Objective, layout: Layout, steps: int, run: Run) -> LinearResult:
    entries = output_entries(layout, objective.spec).linear
    fit = LinearFit(layout.primaries, objective.linear_target())
    for step in run.steps(steps, fit.state()):
        fit.advance(step, steps, entries)
        run.progress((step + 1) / steps, None)
    return fit.result()


def encode(objective: Objective, layout: Layout, options: CompressOptions, run: Run | None = None) -> Encoded:
    """Trains a sampler. The same arguments give the same one, on any number of threads."""
    run = run or Run()
    linear_steps, whole_steps = _step_counts(layout, options)

    started = time.perf_counter()
    linear = fit_linear(objective, layout, linear_steps, run.stage("linear", 0, _LINEAR_PROGRESS))
    halfway = time.perf_counter()
    fit = WholeFit(linear, layout, objective, options)
    del linear

    entries = output_entries(layout, objective.spec).whole
    stage = run.stage("whole", _LINEAR_PROGRESS, 1)
    for step in stage.steps(whole_steps, fit.state()):
        fit.step(step, whole_steps, entries)
        stage.progress((step + 1) / whole_steps, mse_to_psnr(float(np.mean(fit.errors / objective.weights))))
        if run.preview:
            run.preview(lambda: fit.export().to_asset())

    sampler = fit.export()
    seconds = {"linear fit": halfway - started, "whole fit": time.perf_counter() - halfway}
    return Encoded(sampler, Probes(objective).error(sampler.sample), sampler.to_asset().gpu_bytes, seconds)
