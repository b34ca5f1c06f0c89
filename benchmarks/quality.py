"""The benchmark set against ASTC, BC and ETC2 at three ratios, with docs/images/materials.svg."""

import statistics
from functools import cache, partial
from pathlib import Path
from typing import Any

from din.evaluation.packing import Packer
from din.evaluation.report import line_plot
from din.imaging.metrics import psnr
from din.imaging.resample import mip_chain
from din.inputs.materials.loading import load_material
from din.materials.sampler import Sampler

from .common import MATERIALS, ROOT, SKIP, cached, compressed, material_folder, row

RATIOS = (12, 24, 6)
FAMILIES = ("astc", "bc", "etc2")
material = cache(lambda name: load_material(material_folder(name), skip=SKIP))


def baseline(name: str, family: str) -> dict[str, float]:
    source = material(name)
    packer = Packer(source, family, mips=True)
    packs = {ratio: packer.pack(source.spec.source_bytes // ratio, first_level_only=True) for ratio in RATIOS}
    return {str(ratio): psnr(packed.mips[0], source.texels) for ratio, packed in packs.items() if packed}


def ours(name: str, ratio: int) -> dict[str, Any]:
    result = compressed(name, ratio)
    sampler, mips = Sampler.load(Path(result["file"])), mip_chain(material(name).texels, 7)
    return result | {"distant": min(psnr(sampler.decode(lod), mips[lod]) for lod in range(2, 7))}


def main() -> None:
    results = {(name, ratio): ours(name, ratio) for ratio in RATIOS for name in MATERIALS}
    scores = {("din", *key): result["psnr"] for key, result in results.items()}
    for name in MATERIALS:
        for family in FAMILIES:
            values = cached(f"{name}-{family}", partial(baseline, name, family))
            scores |= {(family, name, int(ratio)): value for ratio, value in values.items()}
    ratios = sorted(RATIOS)
    row("Material", *(f"{ratio}x {label}" for ratio in ratios for label in ("din", "ASTC", "LOD 2-6")))
    for name in MATERIALS:
        cells = [(scores["din", name, r], scores["astc", name, r], results[name, r]["distant"]) for r in ratios]
        row(name, *(f"{value:.1f}" for cell in cells for value in cell))
    means = {
        method: [(ratio, statistics.mean(scores[method, name, ratio] for name in MATERIALS)) for ratio in ratios]
        for method in ("din", *FAMILIES)
    }
    for method, points in means.items():
        row(f"mean of {method}", *(value for _, value in points))
    line_plot(means, "ratio", "mean PSNR at LOD 0 (dB)", log=True).savefig(
        ROOT / "docs/images/materials.svg", metadata={"Date": None}
    )


if __name__ == "__main__":
    main()
