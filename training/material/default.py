"""The default sampler: choose a layout, fit it without its cascade, then fit it whole."""

import logging
import math
from dataclasses import asdict

import numpy as np

from din.format.asset import Asset
from din.imaging.metrics import mse_to_psnr
from din.materials.material import Material
from din.materials.mips import drawn_mips
from din.materials.options import CompressOptions, default_fetches
from din.materials.sampler import Sampler
from din.materials.usage import without_unused
from din.system.errors import needs_extra
from din.training.checkpoint import Run
from din.training.fused.compiling import compiling_ahead

from .candidates import Space
from .entries import output_entries
from .fit import Fit
from .goal import Goal
from .layout import Layout, PrimaryPlan
from .linear_fit import LinearFit
from .search import choose_layout

log = logging.getLogger("din")

_STEPS = {"fast": 20, "default": 140, "best": 1000}
_SMALL_TEXELS = 512**2  # the search takes nearly all of the time on so few, so more steps cost little
_LINEAR_SHARE = 0.72  # of the steps
_STAGES = (0.45, 0.65)  # of the time: where the search ends, and the linear fit


def make_goal(material: Material, options: CompressOptions, *, cascade: bool = True) -> Goal:
    material = without_unused(material)
    spec, mips = material.spec, drawn_mips(material, None if options.mips else 1)
    weights = np.array([options.weights.get(role, 1.0) for role, _ in spec.channels], np.float32)
    if options.shading_loss:
        with needs_extra("train"):
            from .shading import ShadingLoss

        shading = ShadingLoss(spec, mips, options)
        mips, weights = shading.best_mips(), shading.blend(weights / weights.mean())
    return Goal(spec, mips, weights, cascade, material.used)


def fit_sampler(goal: Goal, layout: Layout, options: CompressOptions, run: Run) -> Sampler:
    # The steps of an image without mips are cheaper, and it gains more from those with the cascade.
    steps = options.steps or _STEPS[options.preset] * (1 if layout.mips else 2)
    if not options.steps and options.preset == "fast" and math.prod(goal.spec.size) <= _SMALL_TEXELS:
        steps *= 2
    linear_steps = max(1, round((_LINEAR_SHARE if layout.mips else 0.4) * steps))
    linear_entries, entries = output_entries(layout, goal.spec)
    middle = (_STAGES[1] - _STAGES[0]) / (1 - _STAGES[0])

    linear, stage = LinearFit(layout.primaries, goal.linear_target()), run.stage("linear", 0, middle)
    for step in stage.steps(linear_steps, linear.state()):
        linear.advance(step, linear_steps, linear_entries)
        stage.progress((step + 1) / linear_steps, None)

    fit, stage = Fit(linear, layout, goal, options), run.stage("whole", middle, 1)
    steps = max(1, steps - linear_steps)
    for step in stage.steps(steps, fit.state()):
        stage.progress((step + 1) / steps, mse_to_psnr(fit.step(step, steps, entries)))
        if run.preview:
            run.preview(lambda: fit.export().to_asset())
    return fit.export()


def train_default(material: Material, budget: int, options: CompressOptions, run: Run) -> Sampler:
    spec, goal = material.spec, make_goal(material, options)
    fetches = options.fetches or default_fetches(len(spec.channels))
    # The normal takes two axes. A third doubles the fetch's cost, and pays only where there is a threshold to learn,
    # or where a lone primary has too few channels.
    has_masks = any(role in ("metallic", "opacity") for role, _ in spec.channels)
    axes = options.cascade_dimensions or (3 if has_masks or fetches == 2 or not options.mips else 2)
    space = Space(spec, budget, fetches, options.mips, axes, options.formats)
    search = run.stage("search", 0, _STAGES[0])
    with compiling_ahead():
        chosen = search.result(
            lambda: Asset("layout", {}, meta=asdict(choose_layout(goal, space, options, search.progress)))
        ).meta
    primaries = tuple(PrimaryPlan(tuple(primary["scales"]), primary["format"]) for primary in chosen["primaries"])
    layout = Layout(primaries, tuple(chosen["cascade_size"]), options.mips)
    log.debug("chose %s", layout)
    return fit_sampler(goal, layout, options, run.stage("fit", _STAGES[0], 1))
