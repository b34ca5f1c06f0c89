"""The smallest file that reaches a texel PSNR."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from din.format.asset import Asset
from din.imaging.metrics import mse_to_psnr
from din.materials.material import Material
from din.materials.options import DEFAULT_RATIO, CompressOptions
from din.materials.sampler import Sampler
from din.system.errors import InputError
from din.training.checkpoint import Run
from din.training.sizes import BudgetError

from .estimating import estimate
from .objective import Objective

log = logging.getLogger("din")
Train = Callable[[Material, int, CompressOptions, Run], Sampler]

_SURVEYED_RATIOS = (96, 32, 12, 5, 2)
_USUAL_SLOPE = 3.5  # dB gained when the bytes double
_CLOSE_DB = 0.6  # above the target, within which a result is good enough
_CLOSE_BYTES = 1.04
_MOST_TRIES = 8
_ENOUGH_TRIES = 3  # once one has reached the target


class _Try(NamedTuple):
    budget: int
    psnr: float  # −∞ if no layout fits
    sampler: Sampler | None


class _Curve:
    """The expected PSNR against log₂ of the bytes. It goes on at the usual slope beyond its points."""

    def __init__(self, points: dict[int, float]) -> None:
        octaves = np.log2(sorted(points))
        rising = np.maximum.accumulate([points[budget] for budget in sorted(points)]) + 0.01 * octaves
        far = 30
        self._octaves = [octaves[0] - far, *octaves, octaves[-1] + far]
        self._psnrs = [rising[0] - far * _USUAL_SLOPE, *rising, rising[-1] + far * _USUAL_SLOPE]

    def psnr(self, budget: int) -> float:
        return float(np.interp(math.log2(budget), self._octaves, self._psnrs))

    def budget(self, psnr: float) -> float:
        return float(2 ** np.interp(psnr, self._psnrs, self._octaves))


def _expected_curve(material: Material, options: CompressOptions, target: float) -> _Curve:
    source_bytes = material.spec.source_bytes
    points = {}
    if options.method == "codec":
        budgets = [source_bytes // ratio for ratio in _SURVEYED_RATIOS]
        estimates = estimate(Objective.of(material, replace(options, shading_loss=0.0)), budgets, options)
        points = {point.budget: mse_to_psnr(point.texel_error) for point in estimates}
    return _Curve(points or {int(source_bytes / DEFAULT_RATIO): target})


def _next_budget(curve: _Curve, aim: float, failed: _Try | None, passed: _Try | None) -> float:
    """Interpolates between a try on either side. With only one, it shifts the curve to go through that."""
    if failed and passed:
        share = (aim - failed.psnr) / (passed.psnr - failed.psnr) if failed.sampler else 0.5
        return float(failed.budget * (passed.budget / failed.budget) ** min(0.9, max(0.1, share)))
    known = failed or passed
    if known is None:
        return curve.budget(aim)
    if known.sampler is None:
        return 2 * known.budget
    budget = curve.budget(aim + curve.psnr(known.budget) - known.psnr)
    return max(budget, _CLOSE_BYTES * known.budget) if failed else budget


def reach_psnr(train: Train, material: Material, options: CompressOptions, run: Run, *, lenient: bool) -> Sampler:
    """Trains at the size that the estimate gives, and again only if that misses.

    If no size reaches the target, a `lenient` call returns the best with a warning.
    """
    target = options.target_psnr or 0.0
    spec = material.spec
    curve = _expected_curve(material, options, target)

    def trained(budget: int, stage: Run) -> Asset:
        return train(material, budget, options, stage).to_asset()

    failed: _Try | None = None
    passed: _Try | None = None
    for attempt in range(_MOST_TRIES):
        budget = int(min(spec.source_bytes, max(1024, _next_budget(curve, target + _CLOSE_DB / 2, failed, passed))))
        stage = run.stage(f"budget{budget}", 1 - 0.5**attempt, 1 - 0.5 ** (attempt + 1))
        try:
            sampler = Sampler.from_asset(stage.result(partial(trained, budget, stage)))
            result = _Try(budget, mse_to_psnr(sampler.texel_error(material)), sampler)
        except BudgetError:
            result = _Try(budget, -math.inf, None)
        if result.psnr >= target:
            passed = result
        else:
            failed = result

        if passed:
            is_bracketed = failed is not None and passed.budget < _CLOSE_BYTES * failed.budget
            if passed.psnr < target + _CLOSE_DB or is_bracketed or attempt + 1 >= _ENOUGH_TRIES:
                break
        elif budget == spec.source_bytes:
            break

    best = passed or failed
    if best is None or best.sampler is None:
        raise InputError(f"{spec.name}: no file smaller than the source reaches {target:g} dB: no layout fits")
    if not passed:
        message = f"{spec.name}: no file smaller than the source reaches {target:g} dB: the best was {best.psnr:.1f} dB"
        if not lenient:
            raise InputError(message)
        log.warning("%s, which is kept", message)
    run.progress(1.0, best.psnr)
    return best.sampler
