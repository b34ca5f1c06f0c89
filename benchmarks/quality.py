"""The benchmark set against ASTC at three ratios, with docs/images/materials.svg.

Name further baselines to add them to the plot: `python -m benchmarks.quality bc etc2`.
"""

import itertools
import statistics
import sys
from functools import cache
from pathlib import Path

from din.evaluation.probes import Probes
from din.evaluation.report import line_plot
from din.evaluation.scores import filtered_scores
from din.imaging.metrics import psnr
from din.materials.mips import box_mips
from din.materials.sampler import Sampler

from .common import MATERIALS, RATIOS, ROOT, baseline, cached, compressed, material, row


@cache
def scores(method: str, name: str, ratio: int) -> dict[str, float]:
    def measure() -> dict[str, float]:
        source = material(name)
        sampler = (
            Sampler.load(Path(compressed(name, ratio)["file"])) if method == "din" else baseline(name, method, ratio)
        )
        mips = box_mips(source.spec, source.texels)
        result = filtered_scores(sampler, mips, Probes.filtered(source.spec, mips))
        return result | result["filtered_bands"] | {"psnr": psnr(sampler.decode(), source.texels)}

    return cached(f"{name}-{ratio}-scores-{method}", measure)


def mean(method: str, ratio: int, key: str = "filtered_psnr") -> float:
    return statistics.mean(scores(method, name, ratio)[key] for name in MATERIALS)


def main() -> None:
    pairs = [(method, ratio) for ratio in RATIOS for method in ("din", "astc")]
    for name, method, ratio in itertools.product(MATERIALS, ("din", "astc", *sys.argv[1:]), RATIOS):
        scores(method, name, ratio)  # in this order, each material is loaded once
    row("Filtered PSNR", *(f"{ratio}x {method}" for method, ratio in pairs))
    for name in MATERIALS:
        row(name, *(f"{scores(method, name, ratio)['filtered_psnr']:.1f}" for method, ratio in pairs))
    for key in ("filtered_psnr", "0", "0-1", "1-2", "2-3", "anisotropic_psnr", "psnr"):
        row(f"mean of {key}", *(mean(method, ratio, key) for method, ratio in pairs))
    lines = {method: [(ratio, mean(method, ratio)) for ratio in RATIOS] for method in ("din", "astc", *sys.argv[1:])}
    for method, points in lines.items():
        row(method, *(value for _, value in points))
    figure = line_plot(lines, "ratio", "mean filtered PSNR (dB)", log=True)
    figure.savefig(ROOT / "docs/images/materials.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
