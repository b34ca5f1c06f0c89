"""The smallest file that reaches a PSNR."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from din.imaging.metrics import mse_to_psnr
from din.materials.material import Material
from din.materials.options import DEFAULT_RATIO, CompressOptions
from din.materials.sampler import Sampler
from din.system.errors import InputError
from din.training.checkpoint import Run
from din.training.sizes import BudgetError

_SLOPE = 3.5  # the usual dB lost when the ratio doubles
_CLOSE_DB, _CLOSE_RATIO = 0.2, 1.04
_QUICK_TRIES, _TRIES = 4, 4

Train = Callable[[Material, int, CompressOptions, Run], Sampler]


def _search(measure: Callable[[float], float], ratio: float, target: float, tries: int) -> float:
    """A bracketed secant search. Returns its last guess at the ratio."""
    passed, failed = (0.0, math.inf), (math.inf, -math.inf)  # (ratio, PSNR)
    for attempt in range(tries + 8):
        quality = measure(ratio)
        passed, failed = ((ratio, quality), failed) if quality >= target else (passed, (ratio, quality))
        if passed[0] and math.isfinite(failed[1]):
            share = (passed[1] - target - _CLOSE_DB / 2) / (passed[1] - failed[1])
            ratio = passed[0] * (failed[0] / passed[0]) ** min(0.9, max(0.1, share))
        elif passed[0] and math.isfinite(failed[0]):
            ratio = math.sqrt(passed[0] * failed[0])
        else:
            ratio = max(1.0, ratio * 2 ** min(2, max(-1.5, (quality - target - _CLOSE_DB / 2) / _SLOPE)))
        close = passed[1] < target + _CLOSE_DB or failed[0] < _CLOSE_RATIO * passed[0]
        if failed[0] == 1 or (passed[0] and (close or attempt + 1 >= tries)):
            break
    return ratio


def reach_psnr(train: Train, material: Material, options: CompressOptions, run: Run) -> Sampler:
    """The fast preset finds the neighbourhood, and the chosen one the answer."""
    target, ratio = options.target_psnr or 0.0, DEFAULT_RATIO
    results: dict[float, tuple[float, Sampler]] = {}
    done = 0.0

    def measure(ratio: float, preset: str) -> float:
        nonlocal done
        start, done = done, done + (1 - done) * (0.1 if preset != options.preset else 0.4)
        budget = math.floor(material.spec.source_bytes / ratio)
        stage, settings = run.stage(f"{preset}-{budget}", start, done), replace(options, preset=preset)
        try:
            sampler = Sampler.from_asset(stage.result(lambda: train(material, budget, settings, stage).to_asset()))
        except BudgetError:
            return -math.inf
        results[ratio] = mse_to_psnr(sampler.texel_error(material)), sampler
        return results[ratio][0]

    for preset in dict.fromkeys(["fast", options.preset]):
        tries = _TRIES if preset == options.preset else _QUICK_TRIES
        ratio = _search(partial(measure, preset=preset), ratio, target, tries)
    reached = [ratio for ratio, (quality, _) in results.items() if quality >= target]
    if not reached:
        best = (
            f"the best was {max(q for q, _ in results.values()):.1f} dB" if results else "it is too small to compress"
        )
        raise InputError(f"{material.spec.name}: no file smaller than the source reaches {target:g} dB: {best}")
    run.progress(1.0, results[max(reached)][0])
    return results[max(reached)][1]
