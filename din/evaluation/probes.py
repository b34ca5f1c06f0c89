"""The points at which a material is scored, with the source's value at each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from din.format.filtering import MAX_ANISOTROPY, LevelRule, anisotropic, trilinear
from din.imaging.metrics import psnr
from din.materials.material import MaterialSpec
from din.materials.sampler import Sampler
from din.system.threads import parallel_map

SCORED_LODS, SCORED_POINTS = 3, 200_000
_SEED = 2023
_BATCH = 1 << 14  # points that a thread filters at once


def _lods(count: int, rng: np.random.Generator) -> np.ndarray:
    """A quarter at LOD 0, and the rest evenly up to `SCORED_LODS`."""
    return rng.uniform(-SCORED_LODS / 3, SCORED_LODS, count).clip(0).astype(np.float32)


@dataclass(frozen=True)
class Probes:
    uv: np.ndarray  # [N, 2]
    lod: np.ndarray  # [N]
    truth: np.ndarray  # [N, C]

    @classmethod
    def filtered(
        cls,
        spec: MaterialSpec,
        mips: Sequence[np.ndarray],
        count: int = SCORED_POINTS,
        seed: int = _SEED,
        used: np.ndarray | None = None,
    ) -> "Probes":
        """Where a frame's pixels land: at random uvs, between texels and between levels. `used` is a mask."""
        rng = np.random.default_rng(seed)
        uv, lod = rng.random((count, 2)), _lods(count, rng)
        if used is not None:
            uv = (uv + rng.choice(np.argwhere(used), count)[:, ::-1]) / used.shape[::-1]
        uv = uv.take(np.argsort(uv[:, 1]), 0)  # row by row, for the cache
        truth = np.empty((count, mips[0].shape[-1]), np.float32)

        def fill(start: int) -> None:
            batch = slice(start, start + _BATCH)
            truth[batch] = trilinear(mips, uv[batch], lod[batch], spec.wrap)

        parallel_map(fill, range(0, count, _BATCH))
        return cls(uv, lod, truth)

    def bands(self) -> dict[str, np.ndarray]:
        """Which of the points lie in each band of LODs."""
        band = np.ceil(self.lod)
        return {"0": band == 0} | {f"{low}-{low + 1}": band == low + 1 for low in range(SCORED_LODS)}


def anisotropic_psnr_by_rule(
    sampler: Sampler, mips: Sequence[np.ndarray], count: int = SCORED_POINTS // 4
) -> dict[str, float]:
    """Scores footprints from 1:1 to 16:1 in any direction, once for each rule by which a GPU may choose their level.

    Both sides are filtered anisotropically, under the same rule. The short axis has the LODs of `Probes.filtered`.
    """
    rng = np.random.default_rng(_SEED)
    uv, angle = rng.random((count, 2)), rng.uniform(0, np.pi, count)
    short = 2 ** _lods(count, rng)[:, None] / np.array(sampler.spec.size)
    dx = np.column_stack([np.cos(angle), np.sin(angle)]) * short * MAX_ANISOTROPY ** rng.random((count, 1))
    dy = np.column_stack([-np.sin(angle), np.cos(angle)]) * short

    def score(rule: LevelRule) -> float:
        truth = anisotropic(mips, uv, dx, dy, sampler.spec.wrap, rule=rule)
        return psnr(sampler.sample_gradients(uv, dx, dy, rule=rule), truth)

    return {rule: score(rule) for rule in get_args(LevelRule)}


def anisotropic_psnr(sampler: Sampler, mips: Sequence[np.ndarray], count: int = SCORED_POINTS // 4) -> float:
    """Returns the PSNR of anisotropic filtering under the rule that is worse for this sampler."""
    return min(anisotropic_psnr_by_rule(sampler, mips, count).values())
