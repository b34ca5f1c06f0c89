"""Prints the tables of docs/paper.md: `python -m benchmarks.paper [FOLDER] [--only PART ...]`.

It runs on the built-in scene, or on every material below FOLDER. Trained samplers are kept in out/paper.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from benchmarks.common import MATERIALS, material

from . import brdf, gap, sampler, teaser
from .inputs import sources

PARTS = ("teaser", "brdf", "convergence", "rho", "lambda", "gap")
_GAP_MATERIALS = ("Rock020", "MetalPlates008")  # of the benchmark set: one of noise, and one of hard edges


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="a folder of materials, in place of the built-in ones")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run")
    parser.add_argument(
        "--benchmark-set", action="store_true", help="take convergence and gap on the benchmark set, in DIN_TEST_DATA"
    )
    arguments = parser.parse_args()
    folder = arguments.folder

    def convergence() -> None:
        sampler.convergence(list(map(material, MATERIALS)) if arguments.benchmark_set else sources(folder))

    def explain_gap() -> None:
        gap.report(list(map(material, _GAP_MATERIALS)) if arguments.benchmark_set else sources(folder)[:2])

    parts: dict[str, Callable[[], None]] = {
        "teaser": lambda: teaser.report(folder),
        "brdf": brdf.report,
        "convergence": convergence,
        "rho": lambda: sampler.against_rho(folder),
        "lambda": lambda: sampler.against_shading_share(folder),
        "gap": explain_gap,
    }
    for name in arguments.only:
        print(f"\n## {name}\n", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
