"""Encodes one of a model's sets to look as good as a *yardstick*: the same maps after another codec.

Errors here are on the screen: the mean squared error of the pixels that the set covers, as far as its sensitivities
foretell it.
"""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from din.format import container
from din.format.filtering import trilinear
from din.imaging.resample import bilinear_resize, box_resize
from din.materials.allowance import Allowance, Survey
from din.materials.material import Material
from din.materials.mips import box_mips, drawn_mips
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.materials.visibility import Visibility
from din.training.checkpoint import Run
from din.training.fused.compiling import compiling_ahead
from din.training.sizes import BudgetError

from .effort import EFFORTS, PLANNED_STEP_SHARE
from .encoding import encode
from .estimating import Estimator, estimate
from .layout import Layout
from .objective import Objective
from .pricing import Limits
from .probes import Probes

log = logging.getLogger("din")
_SURVEYED_LEVELS = 5
_PATCH = 16  # pixels along a side of a region
_WORST_PATCHES = 3  # whose mean counts as the worst
_ERROR_TOLERANCE = 1.35
_CASCADE_BYTES = 1700  # about what a coded cascade takes


@dataclass(frozen=True)
class Match:
    sampler: Sampler
    error: float
    worst_error: float  # of its worst region
    yardstick_worst_error: float
    allowed_error: float
    allowed_worst_error: float

    @property
    def looks_right(self) -> bool:
        return self.error <= _ERROR_TOLERANCE * self.allowed_error and self.worst_error <= self.allowed_worst_error


def _portable(options: CompressOptions) -> CompressOptions:
    return replace(options, formats="portable") if options.recipe == "default" else options


@threadpool_limits.wrap(limits=1, user_api="blas")
def survey(
    material: Material, yardstick: np.ndarray, seen: Visibility, budgets: list[int], options: CompressOptions
) -> Survey:
    """Measures the yardstick's texels, which are shaped as the material's, and estimates each budget of GPU bytes."""
    options = _portable(options)
    objective = Objective.of(material, options, seen=seen)
    probes = Probes(objective)
    levels = min(_SURVEYED_LEVELS, len(objective.mips))
    # Its error is added to the objective's own mips, since those are filled in where no texel is used.
    theirs = drawn_mips(replace(material, texels=yardstick), levels)
    errors = trilinear(theirs, probes.uv, probes.lod, material.spec.wrap)
    errors -= trilinear(drawn_mips(material, levels), probes.uv, probes.lod, material.spec.wrap)
    with compiling_ahead():
        estimates = estimate(objective, sorted(budgets), options)
    curve = [(point.budget, point.error * objective.unit) for point in estimates]
    return Survey(probes.error_of(probes.truth + errors) * objective.unit, curve)


def _worst_region(material: Material, seen: Visibility, errors: np.ndarray) -> float:
    """Returns the error of the worst patches of a level's `errors` [y, x, channel], on the used texels."""
    height, width, _ = errors.shape
    size = (max(1, 2 * width // _PATCH), max(1, 2 * height // _PATCH))
    squares = np.square(errors, dtype=np.float32)
    if material.used is not None:
        rows = np.arange(height) * material.used.shape[0] // height
        squares *= material.used[rows][:, np.arange(width) * material.used.shape[1] // width, None]
    halves = (box_resize(squares, size) * bilinear_resize(seen.sensitivity, size, material.spec.wrap)).sum(2)
    patches = sum(np.roll(halves, (y, x), (0, 1)) for y in (0, 1) for x in (0, 1)) / 4
    return float(np.sort(patches, None)[-_WORST_PATCHES:].mean())


def _layout(objective: Objective, budget: int, options: CompressOptions) -> Layout:
    """Estimates the best layout. In a small budget none may fit exactly, and then it takes a little less."""
    estimator = Estimator(objective, options)
    for share in (1.0, 0.95, 0.9):
        try:
            return estimator.best(int(share * budget)).layout
        except BudgetError:
            continue
    raise BudgetError(f"no layout fits {budget} bytes")


@threadpool_limits.wrap(limits=1, user_api="blas")
def match(
    material: Material,
    yardstick: np.ndarray,
    seen: Visibility,
    allowance: Allowance,
    options: CompressOptions,
    run: Run,
) -> Match:
    """Encodes the set within its allowance. Raises BudgetError if no layout fits.

    The GPU bytes are never exceeded. The error and the download may be, if the layout cannot reach them.
    """
    effort = EFFORTS[options.preset]
    steps = max(EFFORTS["fast"].steps, round(PLANNED_STEP_SHARE * effort.steps))
    options = _portable(options)
    objective = Objective.of(material, options, seen=seen)
    layout = _layout(objective, allowance.gpu_bytes, options)

    download = None
    if allowance.most_download is not None:
        raw_bytes = sum(plan.nbytes(material.spec, layout.mips) for plan in layout.primaries)
        header = layout.estimated_bytes(material.spec) - raw_bytes - 4 * math.prod(layout.cascade_size)
        cascade = min(_CASCADE_BYTES, 4 * math.prod(layout.cascade_size))
        download = max(64, allowance.most_download - header - cascade - 160 * len(layout.primaries))
    limits = Limits(allowance.error / objective.unit, download)
    encoded = encode(objective, layout, replace(options, steps=options.steps or steps), run, limits=limits)
    log.debug("%s: %s, %d bytes", layout, encoded.seconds, len(container.to_bytes(encoded.sampler.to_asset())))

    level = min(round(seen.mean_lod or 0), len(objective.mips) - 1)
    truth = box_mips(material.spec, material.texels, level + 1)[level]
    theirs = box_mips(material.spec, yardstick, level + 1)[level]
    return Match(
        encoded.sampler,
        encoded.error * objective.unit,
        _worst_region(material, seen, encoded.sampler.decode(level) - objective.mips[level]),
        _worst_region(material, seen, theirs - truth),
        allowance.error,
        math.inf,
    )
