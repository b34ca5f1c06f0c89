"""Photographs without mips against ASTC and ETC2, with docs/images/kodak.svg. Ours has the fast preset.

The paper's layout and MRHE are slow to converge, so they run on one photograph and at one ratio: for a long
time, and for a quarter of it, which shows how little is left to gain.
"""

import statistics
from functools import partial
from pathlib import Path
from typing import cast

import din
from din.evaluation.packing import Packer
from din.evaluation.report import line_plot
from din.imaging.metrics import psnr
from din.inputs.materials.loading import load_material
from din.training.mrhe import mrhe_texels

from .common import OUT, ROOT, cached, data, row

RATIOS, SHARED_RATIO = (3, 6, 12, 24, 48), 12
PAPER_STEPS, MRHE_SECONDS = 200, 100
Scores = dict[str, list[float]]


def by_ratio(path: Path) -> Scores:
    image, compress = load_material(path), partial(din.compress, path, OUT / "photo.din", preset="fast", mips=False)
    scores = {"din": [cast(float, compress(ratio=ratio)["psnr"]) for ratio in RATIOS]}
    for family in ("astc", "etc2"):
        packs = map(Packer(image, family, mips=False).pack, (image.spec.source_bytes // ratio for ratio in RATIOS))
        scores[family] = [psnr(packed.sampler.decode(), image.texels) for packed in packs if packed]
    return scores


def by_length(path: Path) -> Scores:
    texels = load_material(path).texels
    paper = partial(din.compress, path, OUT / "photo.din", ratio=SHARED_RATIO, layout="paper", mips=False)
    scores = {
        f"paper, {axes}D": [
            cast(float, paper(cascade_dimensions=axes, steps=PAPER_STEPS // part)["psnr"]) for part in (4, 1)
        ]
        for axes in (2, 3, 4)
    }
    decoded = (mrhe_texels(texels, texels.size // SHARED_RATIO, MRHE_SECONDS / part)[0] for part in (4, 1))
    return scores | {"MRHE": [psnr(image, texels) for image in decoded]}


def means(results: list[Scores]) -> Scores:
    return {key: list(map(statistics.mean, zip(*(r[key] for r in results), strict=True))) for key in results[0]}


def main() -> None:
    paths = sorted((data() / "photos/kodak").glob("*.png"))[:4]
    results = [cached(f"photo-{path.stem}", partial(by_ratio, path)) for path in paths]
    row("Kodak", *(f"{ratio}x" for ratio in RATIOS))
    for method, values in means(results).items():
        row(method, *(f"{value:.1f}" for value in values))
    lines = {method: list(zip(RATIOS, values, strict=True)) for method, values in means(results).items()}
    line_plot(lines, "ratio", "PSNR (dB)", log=True).savefig(ROOT / "docs/images/kodak.svg", metadata={"Date": None})

    row(f"{', '.join(path.stem for path in paths[:1])} at {SHARED_RATIO}x", "a quarter of the run", "the whole run")
    for method, values in means(results[:1]).items():
        row(method, "", f"{values[RATIOS.index(SHARED_RATIO)]:.1f}")
    for method, values in means([cached(f"slow-{path.stem}", partial(by_length, path)) for path in paths[:1]]).items():
        row(method, *(f"{value:.1f}" for value in values))


if __name__ == "__main__":
    main()
