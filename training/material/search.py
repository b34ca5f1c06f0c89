"""Chooses a material's layout by fitting candidates briefly to a mosaic of its tiles."""

import itertools
import logging
import math
from dataclasses import dataclass
from random import Random

import numpy as np

from din.imaging.metrics import mse_to_psnr
from din.materials.options import CompressOptions
from din.materials.usage import used_at
from din.system.progress import Progress
from din.system.threads import parallel_map
from din.training.sizes import BudgetError

from .candidates import Space
from .entries import output_entries
from .goal import Goal
from .layout import Layout, fit_layout
from .linear_fit import LinearFit

log = logging.getLogger("din")

_TILE, _FEATHER, _LAST_LOD = 64, 8, 3
_ROUND, _FRESH_ROUNDS, _FRESH_SHARE, _TRIAL_STEPS = 8, 5, 0.2, 2
# In dB, so that of two layouts that are all but equal, the cheaper to sample wins.
_FETCH_PENALTY, _STRETCH_PENALTY = 0.02, 0.03


@dataclass(frozen=True)
class _Effort:
    tiles: int  # along a side of the first mosaic
    rounds: int
    heats: tuple[tuple[int, int, int], ...]  # longer trials of the best few: (layouts, tiles, steps)


_EFFORTS = {
    "fast": _Effort(2, 32, ((12, 3, 4), (3, 5, 6))),
    "default": _Effort(4, 44, ((16, 5, 6), (5, 8, 12))),
    "best": _Effort(5, 150, ((40, 6, 8), (8, 10, 24))),
}


def mosaic(mips: list[np.ndarray], count: int, used: np.ndarray | None = None) -> list[np.ndarray]:
    """The first levels of count × count tiles, from flat to busy in the proportions that the material has them.

    Neighbours fade into each other, since hard edges between them would favour stretched primaries.
    """
    height, width, channels = mips[0].shape
    if height * width <= 1.5 * (_TILE * count) ** 2 or min(height, width) < _TILE + _FEATHER:
        return [mip[: 1024 >> level, : 1024 >> level].astype(np.float32) for level, mip in enumerate(mips)]

    def tile(corner: tuple[int, int], level: int = 0) -> np.ndarray:
        y, x = (np.arange(start >> level, (start + _TILE + _FEATHER) >> level) for start in corner)
        return mips[level][np.ix_(y.clip(0, len(mips[level]) - 1), x.clip(0, mips[level].shape[1] - 1))]

    def roughness(corner: tuple[int, int]) -> float:
        texels = mips[0][corner[0] :, corner[1] :][: _TILE + 1, : _TILE + 1].astype(np.float32)
        return sum(float(np.square(np.diff(texels, axis=axis)).sum()) for axis in (0, 1))

    starts = (np.linspace(0, n - _TILE - _FEATHER, min(24, n // _TILE), dtype=int) // 8 * 8 for n in (height, width))
    corners = sorted(itertools.product(*starts), key=roughness)
    if used is not None:
        y, x = (np.add(corners, _TILE / 2) / (height, width)).T
        corners = list(itertools.compress(corners, used_at(used, x, y))) or corners[-1:]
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
        self._spec, self._steps = goal.spec, steps
        self._target = goal.linear_target(mosaic(goal.mips[: _LAST_LOD + 1], tiles, goal.used))
        _ = self._target.variance  # once, and not by every thread

    def score(self, layout: Layout) -> float:
        # Rounding a small mosaic's sides to blocks would change them by more than the layouts differ.
        fit = LinearFit(layout.primaries, self._target, blocks=False)
        # A short trial has no time to make up for the entries that it drops, so a penalty stands for those.
        entries = output_entries(layout, self._spec)[0] if self._steps > 2 else None
        for step in range(self._steps):
            fit.advance(step, self._steps, entries)
        stretches = sum(map(bool, layout.stretches(self._spec.size))) if layout.mips else 0
        penalty = _FETCH_PENALTY * len(layout.primaries) + _STRETCH_PENALTY * (stretches if entries else stretches**2)
        value = mse_to_psnr(max(0.0, fit.errors.mean())) - penalty
        return value if math.isfinite(value) else -math.inf


def choose_layout(goal: Goal, space: Space, options: CompressOptions, progress: Progress) -> Layout:
    """Starts from random layouts, then tries small changes to the best so far."""
    effort = _EFFORTS[options.preset]
    rounds, rng = min(effort.rounds, 2 * (options.steps or effort.rounds)), Random(options.seed)
    trials, scores, seen = _Trials(goal, effort.tiles, _TRIAL_STEPS), dict[Layout, float](), set[str]()

    def best() -> list[Layout]:
        """Only the best of each family, or near copies of one layout would crowd out all others."""
        ranked, leaders = sorted(scores, key=lambda layout: -scores[layout]), dict[object, Layout]()
        for layout in ranked:
            leaders.setdefault(_family(layout), layout)
        return list(leaders.values())

    fresh = itertools.chain(space.usual(rng) if rounds >= _FRESH_ROUNDS else (), space.layouts(rng))
    for turn in range(rounds):
        is_fresh = turn < max(_FRESH_ROUNDS, _FRESH_SHARE * rounds) or not scores
        drawn = fresh if is_fresh else space.layouts(rng, best()[:8])
        layouts = []
        for layout in itertools.islice(drawn, 20 * _ROUND):
            if str(layout) not in seen:
                seen.add(str(layout))
                layouts.append(layout)
            if len(layouts) == _ROUND:
                break
        scores.update(zip(layouts, parallel_map(trials.score, layouts), strict=True))
        progress(0.6 * (turn + 1) / rounds, None)
        if not scores:
            break
    # Some layouts start slowly, so the best few train again, for longer and on more of the material.
    fitted = (fit_layout(layout, space.spec, space.budget, options.recipe) for layout in best())
    finalists = list(itertools.islice(filter(None, fitted), min(1 + 2 * rounds // 3, effort.heats[0][0])))
    if not finalists:
        raise BudgetError(f"no layout fits {space.budget} bytes")
    for number, (count, tiles, steps) in enumerate(effort.heats, 1):
        finalists = finalists[:count]
        results = parallel_map(_Trials(goal, tiles, min(steps, 2 * rounds)).score, finalists)
        for layout, result in zip(finalists, results, strict=True):
            log.debug("%s: %.2f dB", layout, result)
        finalists = [finalists[index] for index in np.argsort(np.negative(results), kind="stable")]
        progress(0.6 + 0.4 * number / len(effort.heats), None)
    return finalists[0]
