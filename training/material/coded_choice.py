"""Chooses the layout of a set that will be coded, by coding trials.

The layout with the least error is often not the smallest download. Primaries that overlap hold the same thing twice,
and cells that straddle the texels hold sharpened values. So each candidate is fitted to a mosaic and coded, from both
kinds of start.
"""

import logging
import math
from dataclasses import replace

import numpy as np

from din.materials.options import CompressOptions
from din.system.threads import parallel_map
from din.training.coding.planes import Prices

from .candidates import Space
from .coded_fit import code_primary
from .effort import EFFORTS
from .entries import output_entries
from .estimating import Estimate, Estimator
from .layout import Layout
from .linear_fit import LinearFit
from .pricing import usual_price
from .trials import TrialGround

log = logging.getLogger("din")

_STEPS = 5
_RIVAL_STEPS = 10  # among layouts of one size, which differ by less
_ALIGNED_SIZES = (0.8, 1.1)  # of a budget. The coarsest primary then grows or shrinks to fill it
_TRAINING_GAIN = 1.3  # by which a trial's error exceeds that of the whole training
_LEAST_ROOM = 1.25  # of the allowed error over the best trial's, so that some candidate can be coded within it
_FIRST_BITS = 0.15  # for each texel: the first guess at the price, times the allowed error
_DOWNLOAD_POWER = 0.55  # a download grows about as this power of 1 ÷ the error that coding adds
_GPU_POWER = 0.8  # 1% fewer bytes on the GPU are worth this many percent of the download


def _coded(ground: TrialGround, fit: LinearFit, price: float) -> tuple[float, int]:
    """Returns the error and the bytes of a fit once it is coded. The fit is left as it was."""
    saved = {name: array.copy() for name, array in fit.state().items()}
    nbytes = 0
    for index in range(len(fit.primaries)):
        streams = code_primary(fit, index, lambda column: Prices(np.full((1, 1), price * np.square(column).mean())))
        nbytes += sum(map(len, streams))
    fit.solve(last=True)
    error = ground.error(fit)
    for name, array in fit.state().items():
        array[...] = saved[name]
    return error, nbytes


def _download(ground: TrialGround, fit: LinearFit, allowed_error: float) -> float:
    """Estimates the mosaic's coded bytes at the allowed error, from two prices."""
    trained = ground.error(fit)
    may_add = allowed_error - trained
    if may_add < 0.05 * allowed_error:
        return math.inf
    price = _FIRST_BITS * math.prod(fit.target.grid.size) / may_add
    for _ in range(2):
        error, nbytes = _coded(ground, fit, price)
        excess = max(error - trained, 0.02 * may_add) / may_add
        price *= min(max(excess**1.5, 0.1), 10)
    return float(nbytes * excess**_DOWNLOAD_POWER)


def _with_both_starts(layouts: list[Layout]) -> list[Layout]:
    return [replace(layout, finest_first=first) for layout in layouts for first in (False, True)]


def _fitted(estimator: Estimator, layout: Layout, steps: int) -> LinearFit:
    entries = output_entries(layout, estimator.objective.spec).linear
    return estimator.ground.fit(layout.primaries, steps, entries, finest_first=layout.finest_first)


def _rivals(estimator: Estimator, estimate: Estimate, options: CompressOptions) -> list[Layout]:
    """Returns the estimate's layout, its runners-up, and aligned layouts that fill the same budget."""
    count = EFFORTS[options.preset].coded_rivals
    least, most = (int(share * estimate.budget) for share in _ALIGNED_SIZES)
    aligned = [layout.primaries for layout in estimator.aligned(least, most, count)]
    space = Space.of(estimator.objective.spec, estimate.budget, options)
    most_cells = 2 * math.prod(estimate.layout.cascade_size)
    layouts = [estimate.layout]
    for plans in (*estimate.runners_up[:count], *aligned):
        layout = space.exact(plans, options.recipe)
        # What the primaries leave of the budget goes to the cascade, where it is wasted.
        if layout is not None and layout not in layouts and math.prod(layout.cascade_size) <= most_cells:
            layouts.append(layout)
    return layouts


def cheapest_coded(estimator: Estimator, estimate: Estimate, options: CompressOptions) -> Layout:
    """Returns the layout in the estimate's budget, with its start, whose error and download together cost least."""
    ground = estimator.ground
    candidates = _with_both_starts(_rivals(estimator, estimate, options))
    fits = parallel_map(lambda candidate: _fitted(estimator, candidate, _RIVAL_STEPS), candidates)
    gpu_bits = 4 / 3 * math.prod(fits[0].target.grid.size) * sum(plan.bits for plan in estimate.layout.primaries)
    price = usual_price(options) * gpu_bits / min(map(ground.error, fits))
    results = parallel_map(lambda fit: _coded(ground, fit, price), fits)
    return candidates[int(np.argmin([price * error + 8 * nbytes for error, nbytes in results]))]


def smallest_download(estimator: Estimator, layouts: list[Layout], allowed_error: float) -> Layout:
    """Returns the one of `layouts`, with its start, that should reach the allowed error in the fewest bytes."""
    ground = estimator.ground
    spec = estimator.objective.spec
    candidates = _with_both_starts(layouts)
    fits = parallel_map(lambda candidate: _fitted(estimator, candidate, _STEPS), candidates)
    allowed = max(_TRAINING_GAIN * allowed_error, _LEAST_ROOM * min(map(ground.error, fits)))
    downloads = parallel_map(lambda fit: _download(ground, fit, allowed), fits)
    costs = []
    for layout, fit, download in zip(candidates, fits, downloads, strict=True):
        costs.append(download * layout.estimated_bytes(spec) ** _GPU_POWER)
        log.debug("%s: %.2f of the allowed error, and then %.0f bytes", layout, ground.error(fit) / allowed, download)
    return candidates[int(np.argmin(costs))]
