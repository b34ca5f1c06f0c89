"""Our codec, from a material and a budget to a sampler: estimate, then encode."""

import logging
import time
from dataclasses import asdict

from din.format.asset import Asset
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.training.checkpoint import Run
from din.training.fused.compiling import compiling_ahead

from .coded_choice import cheapest_coded
from .encoding import encode
from .estimating import Estimator
from .layout import Layout, PrimaryPlan
from .objective import Objective

log = logging.getLogger("din")
_ESTIMATE_PROGRESS = 0.3  # of the time


def _chosen_layout(objective: Objective, budget: int, options: CompressOptions, run: Run) -> Layout:
    """Estimates the best layout, unless a stopped run has already done so."""

    def choose() -> Asset:
        estimator = Estimator(objective, options)
        best = estimator.best(budget, run.progress)
        layout = cheapest_coded(estimator, best, options) if options.coded else best.layout
        return Asset("layout", {}, meta=asdict(layout))

    with compiling_ahead():
        chosen = run.result(choose).meta
    primaries = tuple(PrimaryPlan(tuple(primary["scales"]), primary["format"]) for primary in chosen["primaries"])
    return Layout(primaries, tuple(chosen["cascade_size"]), options.mips, chosen["finest_first"])


def train_codec(material: Material, budget: int, options: CompressOptions, run: Run) -> Sampler:
    """Trains a sampler in at most `budget` bytes."""
    started = time.perf_counter()
    objective = Objective.of(material, options)
    layout = _chosen_layout(objective, budget, options, run.stage("estimate", 0, _ESTIMATE_PROGRESS))
    seconds = {"estimate": time.perf_counter() - started}
    encoded = encode(objective, layout, options, run.stage("encode", _ESTIMATE_PROGRESS, 1))
    seconds |= encoded.seconds
    log.debug("%s: %s", layout, ", ".join(f"{stage} {value:.2f} s" for stage, value in seconds.items()))
    return encoded.sampler
