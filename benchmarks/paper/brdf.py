"""The paper's results for its BRDF, beside ours: its Table 1, and its sweep of ten controls by five values.

`python -m benchmarks.paper.brdf` prints them alone. The sweep's spheres go to out/paper/sweep.png.
"""

import shutil
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.common import OUT, row
from benchmarks.instructions import SHADINGS, pass_statistics
from din.assets.gallery.scene import gallery
from din.assets.spheres import VALUES, sphere
from din.evaluation.spheres import sphere_frames
from din.imaging.images import write_image
from din.imaging.metrics import psnr
from din.renderer.context import device_name
from din.renderer.headless import FULL_HD, headless_renderer
from din.renderer.modes import ALL_LOBES, Mode
from din.renderer.scene import Scene
from din.renderer.timing import time_modes

_LIGHTS = (1, 2, 3, 4)
_LIGHT_LABELS = ("1 light", "2 lights", "3 lights", "4 lights")
# Table 1: milliseconds at 4K on a mobile RTX 3070 Ti.
_PUBLISHED_MS = {
    "diffuse": (0.642, 0.648, 0.656, 0.668),
    "reference": (0.690, 0.838, 1.11, 1.41),
    "din": (0.654, 0.710, 0.798, 0.923),
}
# The lowest and the highest PSNR of each control's five spheres.
_PUBLISHED_PSNR = {
    "metallic": (52.63, 54.70),
    "roughness": (38.27, 59.45),
    "anisotropic": (44.30, 51.71),
    "specular": (49.23, 54.88),
    "specular_tint": (47.95, 48.05),
    "subsurface": (37.78, 42.49),
    "clearcoat": (44.27, 44.38),
    "clearcoat_gloss": (40.12, 44.23),
    "sheen": (44.81, 48.87),
    "sheen_tint": (45.21, 46.69),
}
_SPHERE_SIDE = 256


def _header(caption: str, *columns: str) -> None:
    print(f"\n{caption}\n")
    row(*columns)
    row(*["---"] * len(columns))


def times(size: tuple[int, int], rounds: int) -> None:
    """Prints Table 1: the built-in scene's shading pass, with source textures, every lobe on and the sky off."""
    scene = replace(Scene.gallery(gallery()), environment_intensity=0.0)
    modes = [Mode("source", shading, lights=count) for count in _LIGHTS for shading in SHADINGS]
    with headless_renderer(scene, size) as renderer:
        renderer.overrides = dict(ALL_LOBES)
        runs = time_modes(renderer, modes, rounds)
        device = device_name(renderer.context)
    ours = {shading: [run["shade_ms"] for run in runs if run["shading"] == shading] for shading in SHADINGS}

    caption = f"Milliseconds. Ours are medians of {rounds} interleaved rounds at {size[0]}×{size[1]} on {device}."
    _header(caption, "Shading", *_LIGHT_LABELS, "Speed-up over its reference, 4 lights")
    for shading, published in _PUBLISHED_MS.items():
        speed_up = _PUBLISHED_MS["reference"][-1] / published[-1]
        row(f"The paper's {shading}", *(f"{ms:#.3g}" for ms in published), f"{speed_up:.2f}×")
    for shading, measured in ours.items():
        speed_up = ours["reference"][-1] / measured[-1]
        row(f"Our `{shading}`", *(f"{ms:#.4g}" for ms in measured), f"{speed_up:.2f}×")


def instructions() -> None:
    """Prints Table 1 in RDNA2's vector instructions, which do not depend on this machine."""
    if find_spec("vulkan") is None or not all(map(shutil.which, ("glslangValidator", "spirv-dis"))):
        print("\nNo instruction counts: benchmarks/radv.py lists what they need.")
        return
    caption = "Vector instructions of the shading pass on RDNA2, with every lobe on."
    _header(caption, "Shading", *_LIGHT_LABELS, "A further light")
    with headless_renderer(Scene.gallery(gallery(sources=False)), (8, 8)) as renderer:
        renderer.overrides = dict(ALL_LOBES)
        for shading in SHADINGS:
            counts = {n: pass_statistics(renderer, shading, n).vector_instructions for n in (*_LIGHTS, 12)}
            further = (counts[12] - counts[4]) / 8
            row(f"`{shading}`", *(counts[n] for n in _LIGHTS), f"{further:.0f}")


def _setting(control: str, value: float) -> dict[str, Any]:
    factors = sphere(control, value).surfaces[0].factors
    return {role: values if role == "base_color" else values[0] for role, values in factors.items()}


def sweep() -> None:
    """Prints the PSNR of `din` for each control at each value, and saves a picture with a column for each control."""
    settings = [_setting(control, value) for control in _PUBLISHED_PSNR for value in VALUES]
    truth, inside = sphere_frames(settings, "reference", _SPHERE_SIDE)
    ours, _ = sphere_frames(settings, "din", _SPHERE_SIDE)
    scores = np.array([psnr(a[inside], b[inside]) for a, b in zip(ours, truth, strict=True)]).reshape(-1, len(VALUES))

    caption = "PSNR in dB of `din` against the reference, on a sphere's own pixels."
    _header(caption, "Control", *(f"{value:g}" for value in VALUES), "The paper's lowest", "The paper's highest")
    for (control, published), measured in zip(_PUBLISHED_PSNR.items(), scores, strict=True):
        row(f"`{control}`", *(f"{score:.1f}" for score in (*measured, *published)))
    columns = [np.vstack(list(spheres)) for spheres in np.split(ours, len(_PUBLISHED_PSNR))]
    write_image(OUT / "paper" / "sweep.png", np.hstack(columns))


def report(size: tuple[int, int] = FULL_HD, rounds: int = 11) -> None:
    """Prints the three tables as Markdown."""
    times(size, rounds)
    instructions()
    sweep()


if __name__ == "__main__":
    report()
