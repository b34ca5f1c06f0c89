"""Encodes one of a model's sets to look as good as a *yardstick*: the same maps after another codec.

Errors here are on the screen: the mean squared error of the pixels that the set covers, as far as its sensitivities
foretell it.
"""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from din.format import container
from din.format.filtering import trilinear
from din.imaging.resample import bilinear_resize, box_resize
from din.materials.allowance import Allowance, Survey
from din.materials.material import Material
from din.materials.mips import drawn_mips
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.materials.visibility import Visibility
from din.training.checkpoint import Run
from din.training.fused.compiling import compiling_ahead
from din.training.sizes import BudgetError

from .coded_choice import smallest_download
from .effort import EFFORTS, PLANNED_STEP_SHARE, SMALL_SET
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
# A pixel's squared error levels off about here, where its sensitivities would foretell more. Only the yardstick's is
# levelled, which errs on the side of quality.
_SATURATION = 0.01
_ERROR_TOLERANCE = 1.5
_WORST_TOLERANCE = 2.5  # times the yardstick's worst region
_UNSEEN_WORST_ERROR = 2.5e-4  # 36 dB: a worst region need be no better
_WORST_OVER_MEAN = 10.0  # nor better than this many times the allowed mean
_ALIGNED_SIZES = (0.5, 1.3)  # of the budget
_ALIGNED_LAYOUTS = 4
_SMALL_TEXELS = 256 * 512
_GPU_GROWTH = 2.0  # for a second try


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
    theirs = drawn_mips(replace(material, texels=yardstick), levels)
    errors = trilinear(theirs, probes.uv, probes.lod, material.spec.wrap)
    errors -= trilinear(drawn_mips(material, levels), probes.uv, probes.lod, material.spec.wrap)
    with compiling_ahead():
        estimates = estimate(objective, sorted(budgets), options)
    curve = [(point.budget, point.error * objective.unit) for point in estimates]
    pixels = np.mean(np.square(errors) * probes.weights, 1) * objective.unit
    return Survey(float(np.mean(pixels / (1 + pixels / _SATURATION), dtype=np.float64)), curve)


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


def _layout(objective: Objective, budget: int, allowance: Allowance, options: CompressOptions) -> Layout:
    """Chooses among the layout with the least error in the budget, and aligned ones of about its size."""
    is_small = math.prod(objective.spec.size) <= _SMALL_TEXELS and options.preset == "default"
    estimator = Estimator(objective, options, SMALL_SET if is_small else None)
    layouts = []
    for share in (1.0, 0.95, 0.9):  # in a small budget, none may fit exactly
        with suppress(BudgetError):
            layouts.append(estimator.best(int(share * budget)).layout)
            break
    is_limited = allowance.most_gpu_bytes <= allowance.gpu_bytes
    if options.coded and not (is_limited and layouts):
        most = min(max(budget, allowance.most_gpu_bytes), int(_ALIGNED_SIZES[1] * budget))
        layouts += estimator.aligned(int(_ALIGNED_SIZES[0] * budget), most, _ALIGNED_LAYOUTS)
    if not layouts:
        raise BudgetError(f"no layout fits {budget} bytes")
    return smallest_download(estimator, layouts, allowance.error / objective.unit) if options.coded else layouts[0]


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

    Its most GPU bytes are never exceeded. The error and the download may be, if the layout cannot reach them.
    """
    steps = options.steps or max(EFFORTS["fast"].steps, round(PLANNED_STEP_SHARE * EFFORTS[options.preset].steps))
    options = _portable(options)
    objective = Objective.of(material, options, seen=seen)

    level = min(round(seen.mean_lod or 0), len(objective.mips) - 1)
    truth = drawn_mips(material, level + 1)[level]
    theirs = drawn_mips(replace(material, texels=yardstick), level + 1)[level]
    yardstick_worst = _worst_region(material, seen, theirs - truth)
    allowed_worst = max(_WORST_TOLERANCE * yardstick_worst, _UNSEEN_WORST_ERROR, _WORST_OVER_MEAN * allowance.error)

    limits = Limits(allowance.error / objective.unit, allowance.most_download, allowance.free_download)

    def attempt(budget: int, stage: Run) -> Match:
        layout = _layout(objective, budget, allowance, options)
        encoded = encode(objective, layout, replace(options, steps=steps), stage, limits=limits)
        worst = _worst_region(material, seen, encoded.sampler.decode(level) - truth)
        result = Match(
            encoded.sampler, encoded.error * objective.unit, worst, yardstick_worst, allowance.error, allowed_worst
        )
        log.debug(
            "%s, %s: %.2f of the error, %.2f of the worst",
            layout,
            encoded.seconds,
            result.error / allowance.error,
            worst / allowed_worst,
        )
        return result

    result = attempt(allowance.gpu_bytes, run.stage("first", 0, 0.9))
    larger = min(allowance.most_gpu_bytes, int(_GPU_GROWTH * allowance.gpu_bytes))
    download = len(container.to_bytes(result.sampler.to_asset()))
    is_held_by_download = allowance.most_download is not None and download > 0.9 * allowance.most_download
    if result.looks_right or is_held_by_download or larger < 1.2 * allowance.gpu_bytes:
        return result
    return attempt(larger, run.stage("second", 0.9, 1))
