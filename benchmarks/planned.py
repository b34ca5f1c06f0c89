"""`din compress MODEL -o OUT.glb` with no flag, against the same model with every image as WebP at 80.

`python -m benchmarks.planned [MODEL...]`. Each PSNR is the mean over three frames: three views, under two lightings.
out/planned/ keeps our files and figures, and out/yardsticks/ the source's frames and WebP's figures.
"""

import sys
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np

import din
from din.evaluation.look import Frame, View, draw_views, look_scores
from din.evaluation.models import model_sizes
from din.evaluation.web_models import with_web_images
from din.inputs.models.loading import load_model

from .common import OUT, cached, data, header, row

MODELS = (
    "WaterBottle",
    "ToyCar",
    "SheenChair",
    "sofa_03",
    "BoomBoxWithAxes",
    "IridescenceLamp",
    "MaterialsVariantsShoe",
    "Fox",
)
VIEWS = (
    View(),
    View(yaw=2.5, pitch=0.1, light_yaw=3.4, sky=0.3),  # from behind, under a dim sky and other lights
    View(yaw=-1.3, pitch=0.45, zoom=1.3),  # nearer, from the side and above
)
FURTHER_VIEWS = (
    View(yaw=1.2, pitch=-0.15, zoom=0.8, light_yaw=1.5),
    View(yaw=-2.4, pitch=0.7, zoom=1.7, light_yaw=-1, sky=1.8),
)


def source(name: str) -> Path:
    return next((data() / "models" / name).glob("*.gltf"))


def frames_of(path: Path, views: tuple[View, ...] = VIEWS) -> list[Frame]:
    return draw_views(load_model(path, apart=True, quiet=True), views)


def source_frames(name: str) -> list[Frame]:
    path = OUT / "yardsticks" / f"{name}-source.npz"
    if not path.exists():
        frames = frames_of(source(name))
        pixels = [np.rint(255 * frame.pixels).astype(np.uint8) for frame in frames]
        np.savez(path, pixels=pixels, surfaces=[frame.surfaces.astype(np.int16) for frame in frames])
    stored = np.load(path)
    return list(map(Frame, stored["pixels"] / np.float32(255), stored["surfaces"]))


def measure(name: str, path: Path) -> dict[str, Any]:
    """Counts and scores one version of a model. "frames" has the scores of each view."""
    frames = list(map(look_scores, frames_of(path), source_frames(name)))
    means = {key: fmean(frame[key] for frame in frames) for key in frames[0]}
    return model_sizes(path) | means | {"frames": frames}


def measure_webp(name: str) -> dict[str, Any]:
    with with_web_images(source(name)) as path:
        return measure(name, path)


def measure_ours(name: str) -> dict[str, Any]:
    path = OUT / "planned" / f"{name}.glb"
    result = cached(f"planned/{name}-compressed", partial(din.compress, source(name), path))
    return measure(name, path) | {"seconds": result["seconds"]}


def further_leads(name: str) -> list[float]:
    """Returns our lead over WebP in the further views: in the frame, and in its worst patch."""
    truths = frames_of(source(name), FURTHER_VIEWS)
    with with_web_images(source(name)) as webp:
        paths = (OUT / "planned" / f"{name}.glb", webp)
        ours, theirs = (list(map(look_scores, frames_of(path, FURTHER_VIEWS), truths)) for path in paths)
    keys = ("look_psnr", "worst_patch_psnr")
    return [fmean(frame[key] for frame in ours) - fmean(frame[key] for frame in theirs) for key in keys]


def main(names: list[str]) -> None:
    for folder in ("planned", "yardsticks"):
        (OUT / folder).mkdir(parents=True, exist_ok=True)
    header(
        "Model",
        *("Images, MB", "WebP's, MB", "÷ WebP's"),
        *("On a GPU, MB", "WebP's, MB", "Times less"),
        *("Frame, dB", "WebP's, dB", "Worst patch, dB", "WebP's, dB"),
        "Seconds",
    )
    sizes, looks, seconds = [], [], []
    for name in names:
        webp = cached(f"yardsticks/{name}-webp", partial(measure_webp, name))
        ours = cached(f"planned/{name}", partial(measure_ours, name))
        downloads = [each["image_bytes"] / 1e6 for each in (ours, webp)]
        memories = [each["gpu_texture_bytes"] / 1e6 for each in (ours, webp)]
        sizes.append([*downloads, downloads[0] / downloads[1], *memories, memories[1] / memories[0]])
        looks.append([each[key] for key in ("look_psnr", "worst_patch_psnr") for each in (ours, webp)])
        seconds.append(ours["seconds"])
        row(name, *sizes[-1], *(f"{psnr:.1f}" for psnr in looks[-1]), round(seconds[-1]))
    mean_sizes = map(geometric_mean, zip(*sizes, strict=True))
    mean_looks = map(fmean, zip(*looks, strict=True))  # in dB, that is the geometric mean of the errors
    row("Geometric mean", *mean_sizes, *(f"{psnr:.1f}" for psnr in mean_looks), round(geometric_mean(seconds)))

    print()
    header("In the further views", "Frame less WebP's, dB", "Worst patch less WebP's, dB")
    for name in names:
        row(name, *further_leads(name))


if __name__ == "__main__":
    main(sys.argv[1:] or list(MODELS))
