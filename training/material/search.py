"""Chooses a material's layout by training candidates briefly on a mosaic of its tiles."""

import itertools
import logging
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from din.materials.material import Material
from din.materials.options import CompressOptions
from din.system.progress import Progress
from din.training.fused.threads import parallel_map
from din.training.sizes import BudgetError

from .candidates import Space
from .fit import Fit
from .layout import Layout, fit_layout
from .masks import Masks
from .samples import MipSamples

log = logging.getLogger("din")

_TILE, _TILES = 96, 3
# For each preset: a trial's steps, and the stages as (the kind of change, how many of it to try). In a "rematch"
# the leaders train three times as long, since some layouts start slowly, and only the winner goes on.
_PLANS = {
    "fast": (10, [("details", 6), ("bases", 4), ("sizes", 2)]),
    "default": (
        26,
        [("details", 10), ("rematch", 4), ("bases", 10), ("rematch", 2), ("sizes", 3), ("details", 2), ("cascades", 2)],
    ),
    "best": (80, [*[("details", 20), ("bases", 12), ("sizes", 6), ("sizes", 6)] * 2, ("cascades", 3)]),
}
_BETWEEN_SHARE = 0.25  # of a layout's score goes by the samples between texels and levels, of which frames are made
_LEVEL_PENALTY = 0.7  # dB of LOD 0 that a layout may give up to mend one dB by which a distant LOD is worse
_FETCH_PENALTY = 0.02  # dB: of two layouts that the trials cannot tell apart, the cheaper one wins


def mosaic(texels: np.ndarray) -> np.ndarray:
    """Tiles from flat to busy, in the proportions that the material has them."""
    height, width, _ = texels.shape
    if height * width <= 1.5 * (_TILE * _TILES) ** 2 or min(height, width) < _TILE:
        return texels[:1024, :1024]
    corners = itertools.product(
        *(np.linspace(0, side - _TILE, min(16, side // _TILE), dtype=int) // 16 * 16 for side in (height, width))
    )
    tiles = [texels[y : y + _TILE, x : x + _TILE] for y, x in corners]
    tiles.sort(key=lambda tile: sum(np.square(np.diff(tile, axis=axis)).sum() for axis in (0, 1)))
    chosen = [tiles[int((index + 0.5) / _TILES**2 * len(tiles))] for index in range(_TILES**2)]
    return np.vstack([np.hstack(chosen[row::_TILES]) for row in range(_TILES)])


def choose_layout(
    material: Material, scales: np.ndarray, space: Space, options: CompressOptions, progress: Progress
) -> Layout:
    """Coordinate search: each stage varies one aspect of the best layout so far."""
    texels = mosaic(material.texels)
    spec = replace(material.spec, size=(texels.shape[1], texels.shape[0]))
    samples = MipSamples(texels, spec, options, scales)
    steps, stages = _PLANS[options.preset]
    steps = min(steps, options.steps or steps)
    Masks(samples, spec)  # sets the margins, which all trials share
    scores: dict[str, tuple[float, Layout]] = {}

    def score(layout: Layout, steps: int = steps) -> float:
        fit = Fit(layout.network(spec), layout.formats, samples, spec, options, trial=True)
        errors = [fit.step(step, steps) for step in range(steps)][-1].mean(1)
        psnr = -10 * np.log10(errors + 1e-10)
        log.debug("%s: %s", layout, np.round(psnr[:7], 2))
        value = float(psnr[0] - _LEVEL_PENALTY * (psnr[0] - psnr[:-1][2:5].min(initial=psnr[0])))
        value += _BETWEEN_SHARE * options.mips * (psnr[-1] - psnr[0]) - _FETCH_PENALTY * layout.fetches
        return value if math.isfinite(value) else -math.inf

    def attempt(layouts: Iterable[Layout], count: int) -> None:
        fresh: dict[str, Layout] = {}
        for layout in layouts:
            if len(fresh) == count:
                break
            if str(layout) not in scores and fit_layout(layout, material.spec, space.budget, options.layout):
                fresh[str(layout)] = layout
        scores.update(zip(fresh, zip(parallel_map(score, fresh.values()), fresh.values(), strict=True), strict=True))

    def rematch(count: int) -> None:
        leaders = sorted(scores, key=lambda name: -scores[name][0])[:count]
        winner = leaders[np.argmax(parallel_map(lambda name: score(scores[name][1], 3 * steps), leaders))]
        scores.update({name: (-math.inf, layout) for name, (_, layout) in scores.items() if name != winner})

    def best() -> Layout:
        return max(scores.values(), key=lambda entry: entry[0])[1]

    changes = {
        "details": space.other_details,
        "bases": space.other_bases,
        "sizes": space.other_sizes,
        "cascades": space.other_cascades,
    }
    done = np.cumsum([count for _, count in stages])
    for index, (kind, count) in enumerate(stages):
        if kind == "rematch":
            rematch(count)
        else:
            attempt(changes[kind](best()) if scores else space.starts(), count)
        if not scores:
            raise BudgetError(f"no layout fits {space.budget} bytes")
        progress(done[index] / done[-1], None)
    return best()
