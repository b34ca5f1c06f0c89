"""Encodes a material in a given layout: a linear fit, the whole fit, and for a coded file, coding."""

import logging
import time
from dataclasses import dataclass

import numpy as np

from din.imaging.metrics import mse_to_psnr
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.system.progress import part
from din.training.checkpoint import Run

from .coded_fit import CodedFit
from .effort import EFFORTS
from .entries import output_entries
from .layout import Layout
from .linear_fit import LinearFit, LinearResult
from .objective import Objective
from .pricing import NO_LIMITS, Limits
from .probes import Probes
from .whole_fit import WholeFit

log = logging.getLogger("din")
# Shares of the time: of training, where the linear fit ends; and of all, where coding starts.
_LINEAR_PROGRESS = 0.45
_CODING_PROGRESS = 0.85


@dataclass(frozen=True)
class Encoded:
    sampler: Sampler
    error: float  # the objective's mean squared error, on points that training never saw
    gpu_bytes: int
    seconds: dict[str, float]  # of each stage


def _step_counts(layout: Layout, options: CompressOptions) -> tuple[int, int]:
    """Returns the passes of the linear fit and of the whole fit."""
    effort = EFFORTS[options.preset]
    total = effort.steps
    linear_share = effort.linear_steps / total
    if not layout.mips:
        # An image's passes are cheaper, and it gains more from those with the cascade.
        total *= 2
        linear_share = 0.4
    total = options.steps or total
    linear_steps = max(1, round(linear_share * total))
    return linear_steps, max(1, total - linear_steps)


def _fit_linear(objective: Objective, layout: Layout, steps: int, run: Run) -> LinearResult:
    entries = output_entries(layout, objective.spec).linear
    fit = LinearFit(layout.primaries, objective.linear_target(), finest_first=layout.finest_first)
    for step in run.steps(steps, fit.state()):
        fit.advance(step, steps, entries)
        run.progress((step + 1) / steps, None)
    return fit.result()


def _train(
    objective: Objective, layout: Layout, options: CompressOptions, run: Run
) -> tuple[WholeFit, dict[str, float]]:
    """Runs the linear fit and the whole fit. Returns the latter, and the seconds of each."""
    linear_steps, whole_steps = _step_counts(layout, options)
    started = time.perf_counter()
    stage = run.stage("linear", 0, _LINEAR_PROGRESS)
    linear = _fit_linear(objective, layout, linear_steps, stage)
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
    return fit, {"linear fit": halfway - started, "whole fit": time.perf_counter() - halfway}


def encode(
    objective: Objective,
    layout: Layout,
    options: CompressOptions,
    run: Run | None = None,
    *,
    limits: Limits = NO_LIMITS,
) -> Encoded:
    """Trains a sampler. The same arguments give the same one, on any number of threads.

    A coded one is the smallest download within the `limits`. Without any, it loses about half a decibel.
    """
    run = run or Run()
    trained = _CODING_PROGRESS if options.coded else 1
    fit, seconds = _train(objective, layout, options, run.stage("train", 0, trained))
    probes = Probes(objective)
    if options.coded:
        started = time.perf_counter()
        sampler = CodedFit(fit, objective, layout, options, probes).code(limits, part(run.progress, trained, 1))
        seconds["coding"] = time.perf_counter() - started
    else:
        sampler = fit.export()
    return Encoded(sampler, probes.error(sampler.sample), sampler.to_asset().gpu_bytes, seconds)
