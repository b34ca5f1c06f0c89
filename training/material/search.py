"""Chooses a material's layout by fitting candidates briefly to a mosaic of its tiles."""

import itertools
import logging
import math
from dataclasses import replace
from random import Random

import numpy as np

from din.imaging.metrics import mse_to_psnr
from din.materials.options import CompressOptions
from din.system.progress import Progress
from din.training.fused.threads import parallel_map
from din.training.sizes import BudgetError

from .candidates import Space
from .goal import Goal
from .layout import Layout, fit_layout
from .linear_fit import LinearFit

log = logging.getLogger("din")

_TILE, _FEATHER, _LAST_LOD = 64, 8, 3
# For each preset: the tiles along a side of the mosaic, and the rounds of trials.
_PLANS = {"fast": (3, 8), "default": (4, 50), "best": (6, 100)}
_ROUND, _FRESH_SHARE, _FINALISTS = 8, 0.25, 8
_TRIAL_STEPS, _FINAL_STEPS = 2, 12
# In dB, so that of two layouts that are all but equal, the cheaper to sample wins.
_FETCH_PENALTY, _STRETCH_PENALTY = 0.02, 0.06


def mosaic(mips: list[np.ndarray], count: int) -> list[np.ndarray]:
    """The first levels of count × count tiles, from flat to busy in the proportions that the material has them.

    Neighbours fade into each other, since hard edges between them would favour stretched primaries.
    """
    height, width, channels = mips[0].shape
    if height * width <= 1.5 * (_TILE * count) ** 2 or min(height, width) < _TILE + _FEATHER:
        return [mip[: 1024 >> level, : 1024 >> level] for level, mip in enumerate(mips)]

    def tile(corner: tuple[int, int], level: int = 0) -> np.ndarray:
        y, x = (np.arange(start >> level, (start + _TILE + _FEATHER) >> level) for start in corner)
        return mips[level].take(y, 0, mode="clip")[:, x.clip(0, mips[level].shape[1] - 1)]

    def roughness(corner: tuple[int, int]) -> float:
        texels = mips[0][corner[0] :, corner[1] :][: _TILE + 1, : _TILE + 1]
        return sum(float(np.square(np.diff(texels, axis=axis)).sum()) for axis in (0, 1))

    starts = (np.linspace(0, n - _TILE - _FEATHER, min(24, n // _TILE), dtype=int) // 8 * 8 for n in (height, width))
    corners = sorted(itertools.product(*starts), key=roughness)
    result = []
    for level in range(len(mips)):
        side, feather = _TILE >> level, _FEATHER >> level
        ramp = (np.arange(feather) + 0.5) / feather
        window = np.concatenate([ramp, np.ones(side - feather), ramp[::-1]]).astype(np.float32)
        image = np.zeros((count * side, count * side, channels), np.float32)
        for index in range(count**2):
            y, x = ((place * side + np.arange(len(window))) % len(image) for place in divmod(index, count))
            corner = corners[int((index + 0.5) / count**2 * len(corners))]
            image[np.ix_(y, x)] += tile(corner, level) * np.outer(window, window)[..., None]
        result.append(image)
    return result


def _family(layout: Layout) -> object:
    """Each primary's format and finest scale, and the axis along which that lies."""
    kinds = (
        (p.format, round(p.level_bias), p.stretched, p.stretched and p.scales[0] > p.scales[1])
        for p in layout.primaries
    )
    return tuple(sorted(kinds))


class _Trials:
    """Short linear fits to one mosaic."""

    def __init__(self, goal: Goal, tiles: int, steps: int) -> None:
        mips = mosaic(goal.mips[: _LAST_LOD + 1], tiles)
        self._spec, self._target = replace(goal.spec, size=mips[0].shape[1::-1]), goal.linear_target(mips)
        self._steps, self._last_lod = steps, None if mips[-1][..., 0].size == 1 else len(mips) - 1

    def score(self, layout: Layout) -> float:
        fit = LinearFit(layout.network(self._spec, self._last_lod), layout.formats, self._target)
        for step in range(self._steps):
            fit.step(step, self._steps)
            if step % 2 == 0 or step == self._steps - 1:
                fit.solve(last=step == self._steps - 1)
        penalty = sum(_FETCH_PENALTY + _STRETCH_PENALTY * primary.stretched for primary in layout.primaries)
        value = mse_to_psnr(max(0.0, fit.errors.mean())) - penalty
        return value if math.isfinite(value) else -math.inf


def choose_layout(goal: Goal, space: Space, options: CompressOptions, progress: Progress) -> Layout:
    """Starts from random layouts, then tries small changes to the best so far."""
    tiles, rounds = _PLANS[options.preset]
    rounds, rng = min(rounds, 2 * (options.steps or rounds)), Random(options.seed)
    trials, scores, seen = _Trials(goal, tiles, _TRIAL_STEPS), dict[Layout, float](), set[str]()

    def best() -> list[Layout]:
        """Only the best of each family, or near copies of one layout would crowd out all others."""
        ranked, leaders = sorted(scores, key=lambda layout: -scores[layout]), dict[object, Layout]()
        for layout in ranked:
            leaders.setdefault(_family(layout), layout)
        return list(leaders.values())

    for turn in range(rounds):
        drawn = space.layouts(rng, best()[:8] if turn >= _FRESH_SHARE * rounds else ())
        layouts = []
        for layout in itertools.islice(drawn, 20 * _ROUND):
            if str(layout) not in seen:
                seen.add(str(layout))
                layouts.append(layout)
            if len(layouts) == _ROUND:
                break
        scores.update(zip(layouts, parallel_map(trials.score, layouts), strict=True))
        progress(0.8 * (turn + 1) / rounds, None)
        if not scores:
            break
    # Some layouts start slowly, so the best few train again, for longer and on more of the material.
    fitted = (fit_layout(layout, space.spec, space.budget, options.layout) for layout in best())
    finalists = list(itertools.islice(filter(None, fitted), min(1 + rounds // 3, _FINALISTS)))
    if not finalists:
        raise BudgetError(f"no layout fits {space.budget} bytes")
    results = parallel_map(_Trials(goal, 3 * tiles // 2, _FINAL_STEPS).score, finalists)
    for layout, result in zip(finalists, results, strict=True):
        log.debug("%s: %.2f dB", layout, result)
    return finalists[np.argmax(results)]
