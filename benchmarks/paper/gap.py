"""Why the paper's sampler is under ASTC: it changes one thing after another, and scores each step.

The first steps change only how the sampler is trained and counted. The last give up the paper's arrays, and their
extra bytes are free, so they show what each of the method's limits costs.
"""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import header, row
from din.evaluation.packing import Packer
from din.evaluation.probes import SCORED_LODS
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.training.checkpoint import Run
from din.training.paper.fused import STAGES, STRATUM_SIDE, Trainer
from din.training.paper.samples import Strata
from din.training.paper.shape import Shape, filled_network, solve_shape, stored_sampler
from din.training.paper.start import error_scales, principal_start, ramp_start

from .inputs import trained
from .sampler import filtered_psnr

CROP_SIDE = 512
RATIO = 12
_OPTIONS = CompressOptions(method="paper", ratio=RATIO)
_ABSOLUTE_ERROR_ALONE = (replace(STAGES[0], loss="mae", share=1.0, quantised_share=0.2),)
_SQUARED_ERROR_ALONE = (replace(STAGES[0], share=1.0, quantised_share=0.2),)


class ScoredStrata(Strata):
    """Draws the footprints at which filtered PSNR is scored, in place of the supplement's."""

    def footprints(self, uniform: np.ndarray) -> np.ndarray:
        lod = (4 * uniform - 1) / 3 * SCORED_LODS
        return 2**lod / self.material.spec.side


def _trained(material: Material, shape: Shape, *, ramp: bool = False, aimed: bool = False) -> Sampler:
    """With `ramp`, it starts and trains as the paper says. If `aimed`, it trains for the score itself."""
    if ramp:
        start, stages = ramp_start(material, shape), _ABSOLUTE_ERROR_ALONE
    else:
        start = principal_start(material, shape, error_scales(material.spec, {}))
        stages = _SQUARED_ERROR_ALONE
    network = filled_network(material, shape, start)
    strata = (ScoredStrata if aimed else Strata)(material, STRATUM_SIDE, seed=0)
    with threadpool_limits(1, "blas"):
        Trainer(network, material, _OPTIONS, strata).train(Run(), stages)
    return stored_sampler(material.spec, network)


def _channel_by_channel(material: Material, shape: Shape) -> float:
    """Gives every three channels a sampler of their own, so that no two of them share a latent."""
    channels = len(material.spec.channels)
    squared_error = 0.0
    for first in range(0, channels, shape.latents):
        texels = material.texels[..., first : first + shape.latents]
        roles = ("roughness", "metallic", "occlusion")  # any that are filtered as they are stored
        part = Material.from_maps("part", dict(zip(roles, np.moveaxis(texels, -1, 0), strict=False)))
        squared_error += texels.shape[-1] * 10 ** (-filtered_psnr(part, _trained(part, shape, aimed=True)) / 10)
    return float(-10 * np.log10(squared_error / channels))


def ladder(whole: Material) -> dict[str, float]:
    """Returns the filtered PSNR after each change, on a crop of the material."""
    material = Material.from_maps(f"{whole.spec.name}-crop", whole.spec.split(whole.texels[:CROP_SIDE, :CROP_SIDE]))
    budget = material.spec.source_bytes // RATIO
    shape = solve_shape(material.spec, budget, _OPTIONS)
    # The paper counts three bytes for a primary's cell, where a GPU holds four.
    unpadded = replace(shape, primary=tuple(round(side * (4 / 3) ** 0.5) for side in shape.primary))
    finer = replace(unpadded, footprint_cells=CROP_SIDE)
    full_size = replace(finer, primary=material.spec.size)
    astc = Packer(material, "astc", mips=True).pack(budget)
    assert astc is not None

    def score(sampler: Sampler) -> float:
        return filtered_psnr(material, sampler)

    return {
        "The uv ramp and the absolute error alone": score(_trained(material, shape, ramp=True)),
        "`--layout paper`": score(trained(material, RATIO)),
        "Trained for the score: squared error, at the scored LODs": score(_trained(material, shape, aimed=True)),
        "And three bytes for a cell, as the paper counts": score(_trained(material, unpadded, aimed=True)),
        "And a footprint cell for each texel of the side": score(_trained(material, finer, aimed=True)),
        "And a latent for every channel, for free": _channel_by_channel(material, finer),
        "And a cell for every texel, for free": _channel_by_channel(material, full_size),
        "ASTC with mips, in the first rows' bytes": score(astc.sampler),
    }


def report(materials: list[Material]) -> None:
    ladders = [ladder(material) for material in materials]
    header(f"Filtered PSNR at {RATIO}×, dB", *(material.spec.name for material in materials))
    for change in ladders[0]:
        row(change, *(scores[change] for scores in ladders))
