"""How near decoded maps and frames are to the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from din.imaging.metrics import mse_to_psnr, psnr
from din.materials.material import MaterialSpec
from din.models.model import TextureSet


def normal_error_degrees(a: np.ndarray, b: np.ndarray) -> float:
    """The mean angle between two maps of stored normals."""
    a, b = 2 * a - 1, 2 * b - 1
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(-1))).mean())


def map_scores(spec: MaterialSpec, decoded: Sequence[np.ndarray], truth: Sequence[np.ndarray]) -> dict[str, Any]:
    """Both are mip chains of the varying channels; `decoded` may be the shorter."""
    roles = np.array([role for role, _ in spec.channels])
    scores: dict[str, Any] = {
        "psnr": psnr(decoded[0], truth[0]),
        "maps": {
            str(role): psnr(decoded[0][..., roles == role], truth[0][..., roles == role])
            for role in dict.fromkeys(roles)
        },
        "lods": [psnr(ours, theirs) for ours, theirs in zip(decoded, truth, strict=False)],
    }
    if "normal" in scores["maps"]:
        scores["normal_degrees"] = normal_error_degrees(
            spec.split(decoded[0])["normal"], spec.split(truth[0])["normal"]
        )
    return scores


def texture_psnr(sets: Sequence[TextureSet]) -> float:
    """Over every varying channel of every set."""
    pairs = [
        (textures.compressed, textures.source.texels) for textures in sets if textures.compressed and textures.source
    ]
    error = sum(sampler.squared_error(texels) for sampler, texels in pairs)
    return mse_to_psnr(error / max(1, sum(texels.size for _, texels in pairs)))
