"""Shaded 1080p frames of the built-in shapes against the source's own frame, filtered and shaded alike."""

import statistics
from dataclasses import replace
from functools import partial
from pathlib import Path

from din.evaluation.materials import draw_material, frame_scores
from din.materials.sampler import Sampler
from din.models.model import TextureSet
from din.renderer.modes import SOURCE

from .common import MATERIALS, baseline, cached, compressed, material, row

COLUMNS = [(method, ratio) for ratio in (6, 12) for method in ("din", "astc")]


def measure(name: str) -> list[dict[str, float]]:
    (reference,), results = draw_material(TextureSet(material(name)), [SOURCE]), []
    for method, ratio in COLUMNS:
        sampler = (
            Sampler.load(Path(compressed(name, ratio)["file"])) if method == "din" else baseline(name, method, ratio)
        )
        (frame,) = draw_material(TextureSet(None, sampler), [replace(SOURCE, texture="din")])
        results.append(frame_scores(frame, reference, "frame")[0])
    return results


def main() -> None:
    results = {name: cached(f"{name}-frames", partial(measure, name)) for name in MATERIALS}
    results["Mean"] = [
        {key: statistics.mean(scores[key] for scores in column) for key in column[0]}
        for column in zip(*results.values(), strict=True)
    ]
    row("PSNR (FLIP)", *(f"{ratio}x {method}" for method, ratio in COLUMNS))
    for name, cells in results.items():
        row(name, *(f"{cell['frame_psnr']:.1f} ({cell['frame_flip']:.4f})" for cell in cells))


if __name__ == "__main__":
    main()
