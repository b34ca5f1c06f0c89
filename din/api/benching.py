"""`din bench`."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from din.materials.sampler import decoded_sampler, source_sampler
from din.models.model import TextureSet
from din.renderer import counts
from din.renderer.context import device_name, headless_context, is_software
from din.renderer.headless import FULL_HD, headless_renderer
from din.renderer.loading import load_scene
from din.renderer.modes import (
    ALL_LOBES,
    GROUND_TRUTH,
    OURS,
    PIPELINES,
    SHADINGS,
    SOURCE,
    Mode,
    check_anisotropy,
    pipeline_mode,
)
from din.renderer.pipeline import Renderer
from din.renderer.scene import Scene
from din.renderer.textures import supports
from din.renderer.timing import time_brdfs, time_modes
from din.system.errors import InputError, needs_extra
from din.system.outputs import check_outputs
from din.system.paths import PathLike
from din.system.progress import Progress, part, silent
from din.system.sources import collecting_sources

from .protecting import protected_files
from .results import Benchmark
from .scenes import holds_paper, with_compressed, with_texture

log = logging.getLogger("din")
_TIMED_BRDFS = ("reference", "din", "din-fast", "textbook")


def _with_bc7(textures: TextureSet) -> TextureSet:
    from din.evaluation.codecs import bc7_array

    plain = source_sampler(textures.source) if textures.source else decoded_sampler(textures.compressed)  # type: ignore[arg-type]
    # BC7 always has four channels, so the last texture's spare ones get columns of zeros.
    spare = -len(plain.output) % 4
    output = np.insert(plain.output, [len(plain.output)] * spare, 0, axis=1)
    packed = replace(plain, arrays={name: bc7_array(array) for name, array in plain.arrays.items()}, output=output)
    return replace(textures, baselines=textures.baselines | {"bc7": packed})


def _other_textures(sets: list[TextureSet]) -> list[str]:
    """The rows that this driver and installation can give. BC7 is added to `sets`."""
    context, textures = headless_context(), ["source"]
    with context:
        if context.max_anisotropy > 1 and not is_software(context):
            textures.append("anisotropic")
        else:
            log.warning("no anisotropic row: it needs a GPU")
        if not supports(context, "bc7"):
            log.warning("no BC7 row: this GL driver lacks the format")
            return textures
    try:
        sets[:] = map(_with_bc7, sets)
    except ModuleNotFoundError:
        log.warning("no BC7 row: it needs the 'eval' extra")
        return textures
    return [*textures, "bc7"]


def _has_paper_too(scene: Scene) -> bool:
    """Whether it has the paper's sampler beside our codec, as the built-in scene does."""
    sets = scene.model.texture_sets
    return bool(sets) and all("paper" in textures.baselines for textures in sets)


def _every_mode(renderer: Renderer, other_textures: list[str], lights: Sequence[int], usual: int) -> list[Mode]:
    """Lists the source in each of its forms, then the compressed textures under every shading and light count."""
    modes = [Mode(texture, "reference", lights=usual) for texture in other_textures]
    modes += [Mode("din", shading, lights=count) for count in lights for shading in SHADINGS if shading != "ggx"]
    if is_software(renderer.context) and not holds_paper(renderer.scene):  # whose arrays have no blocks
        modes.append(replace(OURS, texture="din-blocks", lights=usual))
    return modes


def _add_counts(renderer: Renderer, modes: list[Mode], runs: list[dict[str, Any]], usual: int) -> None:
    """Adds its operation counts to each run at the usual light count."""
    if not counts.available():
        tools = ", ".join(counts.TOOLS)
        log.warning("no operation counts: they need %s (Debian's glslang-tools and spirv-tools)", tools)
        return
    for mode, run in zip(modes, runs, strict=True):
        if mode.lights == usual and mode.texture not in ("anisotropic", "din-blocks"):
            run |= counts.pixel_costs(renderer, mode)


def bench(
    scene: PathLike | None = None,
    *,
    material: PathLike | None = None,
    source: PathLike | None = None,
    size: tuple[int, int] = FULL_HD,
    pipelines: Sequence[str] = (),
    lights: Sequence[int] = (1, 4, 16),
    rounds: int = 5,
    all_lobes: bool = False,
    large: bool = True,
    anisotropy: int | None = None,
    plot: PathLike | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Benchmark:
    """Times whole pipelines, and each shading model at each light count. Returns {"device", "size", "runs", "brdf"}.

    Every time is the median of `rounds` interleaved runs. "brdf" has the time of each BRDF alone, at each light count.
    With `pipelines`, only those are timed, beside the reference, and "brdf" is empty.
    With `large`, "large" has the "size" and "runs" of the main pipelines at twice the size.
    `anisotropy` is as in `render`, and holds for every pipeline of one sample a pixel.
    With `force`, the plot may replace a file that is read, or the source of one.
    """
    check_anisotropy(anisotropy)
    if not lights or rounds < 1:
        raise InputError("bench needs at least one light count and one round")
    usual = 4 if 4 in lights else lights[0]
    named = [pipeline_mode(name) for name in ([pipelines] if isinstance(pipelines, str) else pipelines)]
    for count in lights:
        Mode(lights=count)  # refuses a wrong count before the slow work
    if plot is not None:
        if Path(plot).suffix not in (".png", ".svg"):
            raise InputError(f"{plot}: a plot's name must end in .png or .svg")
        check_outputs([plot], protected_files(scene, material, source), force=force)
        with needs_extra("eval"):
            from din.evaluation.report import write_timing_plot

    with collecting_sources() as read:
        loaded = load_scene(scene, material, source)
    if plot is not None:
        check_outputs([plot], read, force=force)
    for mode in named:
        loaded = with_texture(loaded, mode.texture, progress)
    if not named:
        loaded = with_compressed(loaded, progress)
    other_textures = [] if named else _other_textures(loaded.model.texture_sets)
    paper = [PIPELINES["paper"]] if _has_paper_too(loaded) else []

    with headless_renderer(loaded, size, anisotropy) as renderer:
        renderer.overrides = dict(ALL_LOBES) if all_lobes else {}
        if named:
            modes = [replace(mode, lights=count) for count in lights for mode in named]
        else:
            modes = _every_mode(renderer, other_textures, lights, usual)
            modes += [replace(mode, lights=usual) for mode in paper]
        modes = list(dict.fromkeys([replace(GROUND_TRUTH, lights=usual), *modes]))
        end = 0.75 if large else 1
        frames_end = end if named else 0.7 * end
        runs = time_modes(renderer, modes, rounds, part(progress, 0, frames_end))
        result: dict[str, Any] = {"device": device_name(renderer.context), "size": list(size), "runs": runs}
        result["anisotropy"] = renderer.anisotropy_of(OURS)
        result["brdf"] = []
        if not named:
            result["brdf"] = time_brdfs(renderer, _TIMED_BRDFS, lights, rounds, part(progress, frames_end, end))
        _add_counts(renderer, modes, runs, usual)
        if large:
            renderer.resize((2 * size[0], 2 * size[1]))
            main = named or [SOURCE, PIPELINES["din"], OURS, *paper]
            modes = [replace(mode, lights=usual) for mode in (GROUND_TRUTH, *main)]
            doubled = time_modes(renderer, modes, min(3, rounds), part(progress, end, 1))
            result["large"] = {"size": list(renderer.targets.size), "runs": doubled}
    if plot is not None:
        write_timing_plot(Path(plot), result)
    return cast(Benchmark, result)
