"""`din render` and `din demo`."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from din.imaging.images import check_image_output, write_image
from din.imaging.metrics import psnr
from din.imaging.pictures import split_picture
from din.renderer.context import device_name
from din.renderer.headless import FULL_HD, headless_renderer
from din.renderer.loading import load_environment, load_scene
from din.renderer.modes import GROUND_TRUTH, OURS, SOURCE, Mode, check_anisotropy
from din.renderer.timing import time_modes
from din.system.errors import InputError
from din.system.paths import PathLike
from din.system.progress import Progress, silent

from .results import Demo
from .scenes import with_forms


def render(
    scene: PathLike | None = None,
    output: PathLike | None = None,
    *,
    material: PathLike | None = None,
    source: PathLike | None = None,
    size: tuple[int, int] = FULL_HD,
    environment: PathLike | None = None,
    texture: str | None = None,
    shading: str | None = None,
    spp: int = 1,
    lights: int = 4,
    aov: str | None = None,
    anisotropy: int | None = None,
    progress: Progress = silent,
) -> np.ndarray:
    """Draws one frame without a window, and returns it as float32 [height, width, 3].

    The frame is tone-mapped sRGB, unless `output` is an EXR file: then it is linear, and an AOV is raw.
    `anisotropy` is from 1 to 16; left out, it is 16 on a GPU and 1 on a software renderer.
    """
    check_anisotropy(anisotropy)
    mode = Mode(texture or "din", shading or OURS.shading, spp, lights, aov)
    if output is not None:
        check_image_output(Path(output))
    loaded = load_scene(scene, material, source, sources=mode.texture != "din")
    loaded.environment = load_environment(environment) if environment else None
    mode = replace(mode, shading=shading or loaded.shading or mode.shading)
    if aov and loaded.model.volume and loaded.model.volume.kind == "radiance":
        raise InputError(f"{scene}: a radiance field has no G-buffer, and so no AOVs")
    # Unasked, nothing is compressed: a source that has no compressed form is drawn as it is.
    with headless_renderer(with_forms(loaded, [texture] if texture else [], progress), size, anisotropy) as renderer:
        image = renderer.image(mode, linear=output is not None and Path(output).suffix.lower() == ".exr")
    if output is not None:
        write_image(Path(output), image)
    return image


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))


def demo(*, headless: bool = False, output: PathLike | None = None, size: tuple[int, int] = (1280, 720)) -> Demo | None:
    """The built-in scene in the viewer. With `headless`, an `output` or no display, it writes a comparison
    picture instead, and returns the timings with "psnr" and "output" added.
    """
    if has_display() and not headless and output is None:
        from .viewing import view

        view(size=size)
        return None
    path = Path(output or "din-demo.png")
    check_image_output(path)
    with headless_renderer(load_scene(None), size) as renderer:
        ours, truth = renderer.image(OURS), renderer.image(GROUND_TRUTH)
        write_image(path, split_picture(ours, truth, str(OURS), str(GROUND_TRUTH)))
        runs = time_modes(renderer, [GROUND_TRUTH, SOURCE, Mode("din", "din"), OURS], 3)
        timings = {"device": device_name(renderer.context), "size": list(size), "runs": runs}
    return cast(Demo, timings | {"psnr": psnr(ours, truth), "output": str(path)})
