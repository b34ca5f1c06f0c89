"""Photographs without mips against ASTC, ETC2 and MRHE, with docs/images/kodak.svg.

Everything learned uses the fast preset, and MRHE gets the time that ours took.
"""

import statistics
from functools import partial
from pathlib import Path
from typing import Any

import din
from din.evaluation.packing import Packer
from din.evaluation.report import line_plot
from din.imaging.metrics import psnr
from din.inputs.materials.loading import load_material
from din.training.mrhe import mrhe_texels

from .common import OUT, ROOT, cached, data, row

SHARED_RATIO = 12  # the one at which MRHE and the paper's layout run too


def measure(path: Path, ratios: tuple[int, ...]) -> dict[str, Any]:
    image, compress = load_material(path), partial(din.compress, path, OUT / "photo.din", preset="fast", mips=False)
    packers = {family: Packer(image, family, mips=False) for family in ("astc", "etc2")}
    scores: dict[str, Any] = {method: [] for method in ("din", *packers, "mrhe")}
    for ratio in ratios:
        ours, budget = compress(ratio=ratio), image.spec.source_bytes // ratio
        scores["din"].append(ours["psnr"])
        if ratio == SHARED_RATIO:
            scores["mrhe"].append(psnr(mrhe_texels(image.texels, budget, ours["seconds"])[0], image.texels))
        for family, packer in packers.items():
            packed = packer.pack(budget)
            assert packed is not None
            scores[family].append(psnr(packed.mips[0], image.texels))
    dimensions = (2, 3, 4) if len(ratios) > 1 else ()
    scores["paper"] = [compress(ratio=SHARED_RATIO, layout="paper", cascade_dimensions=n)["psnr"] for n in dimensions]
    return scores


def main() -> None:
    for label, paths, ratios in (
        ("kodak", sorted((data() / "photos/kodak").glob("*.png")), (3, 6, 12, 24, 48)),
        ("large", [data() / "photos/large/canyon.jpg"], (12,)),
    ):
        results = [cached(f"photo-{path.stem}", partial(measure, path, ratios)) for path in paths]
        means = {
            key: [statistics.mean(column) for column in zip(*(r[key] for r in results), strict=True)]
            for key in results[0]
        }
        paper, mrhe = means.pop("paper"), means.pop("mrhe")[0]
        row(label, *(f"{ratio}x" for ratio in ratios))
        for method, values in means.items():
            row(method, *(f"{value:.1f}" for value in values))
        if paper:
            row(f"paper layout at {SHARED_RATIO}x with 2D, 3D and 4D cascades", *(f"{value:.1f}" for value in paper))
        row(f"mrhe at {SHARED_RATIO}x", f"{mrhe:.1f}")
        if len(ratios) == 1:
            continue
        lines = {"mrhe": [(SHARED_RATIO, mrhe)]} | {
            method: list(zip(ratios, values, strict=True)) for method, values in means.items()
        }
        line_plot(lines, "ratio", "PSNR (dB)", log=True).savefig(
            ROOT / f"docs/images/{label}.svg", metadata={"Date": None}
        )


if __name__ == "__main__":
    main()
