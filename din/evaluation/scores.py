"""How near decoded maps and frames are to the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from din.imaging.metrics import mse_to_psnr, psnr, squared_error
from din.materials.material import Material, MaterialSpec
from din.materials.mips import box_mips
from din.materials.sampler import Sampler
from din.models.model import TextureSet

from .probes import SCORED_LODS, Probes, anisotropic_psnr_by_rule


def normal_error_degrees(a: np.ndarray, b: np.ndarray) -> float:
    """The mean angle between two maps of stored normals."""
    a, b = 2 * a - 1, 2 * b - 1
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(-1))).mean())


def _by_role(spec: MaterialSpec, values: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    roles = np.array([role for role, _ in spec.channels])
    return {str(role): psnr(values[..., roles == role], truth[..., roles == role]) for role in dict.fromkeys(roles)}


def filtered_scores(sampler: Sampler, mips: Sequence[np.ndarray], probes: Probes) -> dict[str, Any]:
    values = sampler.sample(probes.uv, probes.lod)
    scores = {
        "filtered_psnr": psnr(values, probes.truth),
        "filtered_maps": _by_role(sampler.spec, values, probes.truth),
    }
    if len(mips) > 1:
        bands = {name: psnr(values[band], probes.truth[band]) for name, band in probes.bands().items()}
        rules = anisotropic_psnr_by_rule(sampler, mips)
        scores |= {"filtered_bands": bands, "anisotropic_psnr": min(rules.values()), "anisotropic_rules": rules}
    return scores


def texel_scores(spec: MaterialSpec, decoded: Sequence[np.ndarray], truth: Sequence[np.ndarray]) -> dict[str, Any]:
    """Both are mip chains of the varying channels; `decoded` may be the shorter."""
    scores: dict[str, Any] = {
        "psnr": psnr(decoded[0], truth[0]),
        "maps": _by_role(spec, decoded[0], truth[0]),
        "lods": [psnr(ours, theirs) for ours, theirs in zip(decoded, truth, strict=False)],
    }
    if "normal" in scores["maps"]:
        normals = (spec.split(levels[0])["normal"] for levels in (decoded, truth))
        scores["normal_degrees"] = normal_error_degrees(*normals)
    return scores


def _filtered_error(sampler: Sampler, source: Material) -> float:
    """Returns the mean squared error at the points of `Probes.filtered`."""
    with threadpool_limits(1, "blas"):  # its threads would fight ours
        mips = box_mips(source.spec, source.texels, SCORED_LODS + 1 if sampler.has_levels else 1)
        probes = Probes.filtered(source.spec, mips, used=source.used)
        return squared_error(sampler.sample(probes.uv, probes.lod), probes.truth) / probes.truth.size


def texture_scores(sets: Sequence[TextureSet]) -> tuple[float, float]:
    """The filtered PSNR and the texel PSNR, over every varying channel of every set, where it is used."""
    filtered = texel = count = 0.0
    for sampler, source in ((textures.compressed, textures.source) for textures in sets):
        if sampler and source and source.spec.channels:
            filtered += _filtered_error(sampler, source) * source.texels.size
            texel += sampler.texel_error(source) * source.texels.size
            count += source.texels.size
    return mse_to_psnr(filtered / max(1, count)), mse_to_psnr(texel / max(1, count))
