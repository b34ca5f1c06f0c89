"""The paper's sampler by itself: on each material, against ρ, and against the shading loss's share λ."""

import statistics
from collections.abc import Sequence
from pathlib import Path

from benchmarks.common import header, row
from din.evaluation.scores import texture_scores
from din.materials.material import Material
from din.materials.sampler import Sampler
from din.models.model import TextureSet
from din.training.paper.fused import PASSES

from .inputs import sources, trained
from .teaser import frame_psnr

RATIOS = (6, 12)
RHOS = (8, 16, 64)
SHADING_SHARES = (0.0, 0.1, 0.25, 0.5)
SHADING_PASSES = 40  # fewer than the default's, since shading is slow


def filtered_psnr(material: Material, sampler: Sampler) -> float:
    filtered, _ = texture_scores([TextureSet(material, sampler)])
    return filtered


def _mean_filtered_psnr(materials: Sequence[Material], samplers: Sequence[Sampler]) -> float:
    return statistics.mean(map(filtered_psnr, materials, samplers))


def convergence(materials: Sequence[Material]) -> None:
    """Prints each material's filtered PSNR, and what twice the steps add to it."""
    header("Filtered PSNR, dB", *(label for ratio in RATIOS for label in (f"{ratio}×", "Gain from twice the steps")))
    rows = []
    for material in materials:
        cells = []
        for ratio in RATIOS:
            usual = filtered_psnr(material, trained(material, ratio))
            longer = filtered_psnr(material, trained(material, ratio, steps=2 * PASSES["default"]))
            cells += [usual, longer - usual]
        row(material.spec.name, *cells)
        rows.append(cells)
    row("Mean", *map(statistics.mean, zip(*rows, strict=True)))


def against_rho(folder: Path | None) -> None:
    materials = sources(folder)
    header("ρ", "Primary", "Cascade", "Filtered PSNR, dB", "Frame PSNR, dB")
    for rho in RHOS:
        samplers = [trained(material, 12, rho=rho) for material in materials]
        sizes = ("×".join(map(str, samplers[0].arrays[name].size)) for name in ("primary0", "cascade0"))
        row(rho, *sizes, _mean_filtered_psnr(materials, samplers), frame_psnr(folder, samplers))


def against_shading_share(folder: Path | None) -> None:
    materials = sources(folder)
    header("λ", "Frame PSNR, dB", "Gain over λ = 0", "Filtered PSNR, dB")
    scores = []
    for share in SHADING_SHARES:
        samplers = [trained(material, 12, shading_loss=share, steps=SHADING_PASSES) for material in materials]
        scores.append(frame_psnr(folder, samplers))
        row(f"{share:g}", scores[-1], f"{scores[-1] / scores[0] - 1:+.1%}", _mean_filtered_psnr(materials, samplers))
