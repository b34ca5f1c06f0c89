"""`din render` and `din demo`."""

import logging
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from din.imaging.images import write_image
from din.imaging.metrics import psnr
from din.imaging.pictures import strips_picture
from din.renderer.context import device_name
from din.renderer.headless import FULL_HD, headless_renderer
from din.renderer.loading import load_environment, load_scene
from din.renderer.modes import (
    DESCRIPTIONS,
    METHODS,
    OURS,
    PIPELINES,
    Mode,
    check_anisotropy,
    check_controls,
    pipeline_mode,
)
from din.renderer.timing import time_modes
from din.system.errors import InputError
from din.system.outputs import check_output
from din.system.paths import PathLike
from din.system.progress import Progress, silent
from din.system.sources import collecting_sources

from .protecting import protected_files
from .results import Demo
from .scenes import holds_paper, lacks_source_for, with_compressed, with_texture

log = logging.getLogger("din")
_IMAGE_SUFFIXES = (".png", ".exr")
_DEMO_TIMED = ("reference", "plain", "din", "fast", "paper")
_DEMO_PICTURED = ("paper", "din", "fast", "reference")
_DEMO_DETAIL = (0.47, 0.36)  # the place in the frame that is magnified, as shares of its width and height
_DEMO_ROUNDS = 3


def render(
    scene: PathLike | None = None,
    output: PathLike | None = None,
    *,
    material: PathLike | None = None,
    source: PathLike | None = None,
    size: tuple[int, int] = FULL_HD,
    environment: PathLike | None = None,
    pipeline: str | None = None,
    texture: str | None = None,
    shading: str | None = None,
    spp: int | None = None,
    controls: Mapping[str, float] | None = None,
    lights: int = 4,
    aov: str | None = None,
    anisotropy: int | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> np.ndarray:
    """Draws one frame without a window, and returns it as float32 [height, width, 3].

    The frame is tone-mapped sRGB, unless `output` is an EXR file: then it is linear, and an AOV is raw.
    `pipeline` is "paper", "din", "fast", "plain" or "reference". It sets `texture`, `shading` and `spp`, where those
    are left out. `controls` replace Disney controls on every surface, as in {"clearcoat": 1}.
    `anisotropy` is from 1 to 16; left out, it is 16 on a GPU and 1 on a software renderer.
    With `force`, the output may replace a file that is read, or the source of one.
    """
    check_anisotropy(anisotropy)
    controls = controls or {}
    check_controls(controls)
    named = OURS if pipeline is None else pipeline_mode(pipeline)
    mode = Mode(texture or named.texture, shading or named.shading, named.spp if spp is None else spp, lights, aov)
    if output is not None:
        inputs = protected_files(scene, material, source, environment)
        check_output(output, _IMAGE_SUFFIXES, inputs, force=force)

    with collecting_sources() as read:
        loaded = load_scene(scene, material, source, sources=mode.texture not in METHODS)
    if output is not None:
        check_output(output, _IMAGE_SUFFIXES, read, force=force)
    loaded.environment = load_environment(environment) if environment else None
    if loaded.shading and not (shading or pipeline):
        mode = replace(mode, shading=loaded.shading)
    if loaded.model.volume and loaded.model.volume.kind == "radiance":
        if aov:
            raise InputError(f"{scene}: a radiance field has no G-buffer, and so no AOVs")
        if controls:
            raise InputError(f"{scene}: a radiance field has no BRDF, and so no controls")

    # Unasked, nothing is compressed: a source that has no compressed form is drawn as it is.
    if texture == "din" and not pipeline:
        if holds_paper(loaded):
            log.warning("%s: holds the paper's sampler, so that is drawn, and not our codec", material or scene)
        loaded = with_compressed(loaded, progress)
    elif texture or pipeline:
        if lacks_source_for(loaded, mode.texture):  # only now is it worth looking for
            loaded = replace(load_scene(scene, material, source), environment=loaded.environment)
        loaded = with_texture(loaded, mode.texture, progress)

    with headless_renderer(loaded, size, anisotropy) as renderer:
        renderer.overrides = {name: float(value) for name, value in controls.items()}
        image = renderer.image(mode, linear=output is not None and Path(output).suffix.lower() == ".exr")
    if output is not None:
        write_image(Path(output), image)
    return image


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))


def _caption(run: Mapping[str, Any]) -> list[str]:
    """Gives the lines that stand over one pipeline in the demo's picture."""
    name = run["pipeline"]
    figures = f"{run['frame_ms']:.2f} ms, {run['texture_bytes'] / 2**20:.2f} MB"
    if name != "reference":
        figures += f", {run['psnr']:.1f} dB"
    return [name, DESCRIPTIONS[name], figures]


def demo(
    *,
    headless: bool = False,
    output: PathLike | None = None,
    size: tuple[int, int] = (1280, 720),
    pipeline: str | None = None,
) -> Demo | None:
    """Shows the built-in scene in the viewer, with `pipeline` beside the reference. By default that is "din".

    With `headless`, an `output` or no display, it writes a picture of "paper", "din", "fast" and the reference
    instead, or of `pipeline` and the reference. It then returns each pipeline's time, bytes and PSNR.
    """
    if pipeline is not None:
        pipeline_mode(pipeline)
    if has_display() and not headless and output is None:
        from .viewing import open_viewer

        open_viewer(load_scene(None), size, pipeline=pipeline or "din", arrays=True)
        return None
    path = check_output(output or "din-demo.png", _IMAGE_SUFFIXES)
    timed = _DEMO_TIMED if pipeline is None else tuple(dict.fromkeys(("reference", pipeline)))
    pictured = _DEMO_PICTURED if pipeline is None else timed[::-1]

    with headless_renderer(load_scene(None), size) as renderer:
        device = device_name(renderer.context)
        frames = {name: renderer.image(PIPELINES[name]) for name in timed}
        times = time_modes(renderer, [PIPELINES[name] for name in timed], _DEMO_ROUNDS)
    runs = {
        name: run | {"psnr": psnr(frames[name], frames["reference"])} for name, run in zip(timed, times, strict=True)
    }

    captions = [_caption(runs[name]) for name in pictured]
    write_image(path, strips_picture([frames[name] for name in pictured], captions, _DEMO_DETAIL))
    result = {"device": device, "size": list(size), "runs": list(runs.values())}
    return cast(Demo, result | {"psnr": runs[pipeline or "fast"]["psnr"], "output": str(path)})
