"""The points at which a material is scored, with the source's value at each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from din.format.filtering import MAX_ANISOTROPY, anisotropic, trilinear
from din.imaging.metrics import psnr
from din.materials.material import MaterialSpec
from din.materials.sampler import Sampler

SCORED_LODS, SCORED_POINTS = 3, 200_000
_SEED = 2023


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
        uv = uv[np.argsort(uv[:, 1])]  # row by row, for the cache
        return cls(uv, lod, trilinear(mips, uv, lod, spec.wrap))

    def bands(self) -> dict[str, np.ndarray]:
        """Which of the points lie in each band of LODs."""
        band = np.ceil(self.lod)
        return {"0": band == 0} | {f"{low}-{low + 1}": band == low + 1 for low in range(SCORED_LODS)}


def anisotropic_psnr(sampler: Sampler, mips: Sequence[np.ndarray], count: int = SCORED_POINTS // 4) -> float:
    """At footprints from 1:1 to 16:1 in any direction, with both sides filtered anisotropically.

    The short axis has the LODs of `Probes.filtered`.
    """
    rng = np.random.default_rng(_SEED)
    uv, angle = rng.random((count, 2)), rng.uniform(0, np.pi, count)
    short = 2 ** _lods(count, rng)[:, None] / np.array(sampler.spec.size)
    dx = np.column_stack([np.cos(angle), np.sin(angle)]) * short * MAX_ANISOTROPY ** rng.random((count, 1))
    dy = np.column_stack([-np.sin(angle), np.cos(angle)]) * short
    return psnr(sampler.sample_gradients(uv, dx, dy), anisotropic(mips, uv, dx, dy, sampler.spec.wrap))
