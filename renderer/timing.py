"""Frame times: medians of interleaved rounds."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import moderngl

from din.system.progress import Progress, silent

from .context import is_software
from .modes import ALL_LOBES, Mode, drawn_mode
from .pipeline import Renderer

_LEAST_MS, _MOST_REPEATS = 20, 50  # a fast pass is repeated, so that the timer's own cost vanishes


def _wall_ms(context: moderngl.Context, work: Callable[[], None], repeats: int) -> float:
    context.finish()
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    context.finish()
    return (time.perf_counter() - start) * 1000 / repeats


def _query_ms(context: moderngl.Context, work: Callable[[], None], repeats: int) -> float:
    """By the GPU's own clock, one pass to a query, so that the time Python takes between passes is left out."""
    wall, queries = _wall_ms(context, work, repeats), [context.query(time=True) for _ in range(repeats)]
    for query in queries:
        with query:
            work()
    measured = statistics.median(query.elapsed for query in queries) / 1e6
    # Some drivers report 0, and no pass takes much longer than the wall clock allowed.
    return measured if 0 < measured < 2 * wall else wall


def _repeats(renderer: Renderer, mode: Mode) -> int:
    """Warms a mode up, and returns how often to repeat its passes in one timing."""
    draw = partial(renderer.draw, mode)
    warm_ms = _wall_ms(renderer.context, draw, 1)  # compiles and uploads
    if not is_software(renderer.context):
        warm_ms = _wall_ms(renderer.context, draw, 1)
    return min(_MOST_REPEATS, 1 + int(_LEAST_MS / warm_ms))


def time_frames(
    frames: Sequence[tuple[Renderer, Mode]], rounds: int, progress: Progress = silent
) -> list[dict[str, Any]]:
    """Gives each frame's median times. Each round times every frame once, so that drift falls on all alike."""
    samples: list[list[tuple[float, float]]] = [[] for _ in frames]
    repeats: dict[int, int] = {}
    for turn in range(rounds * len(frames)):
        index = turn % len(frames)
        renderer, mode = frames[index]
        if index not in repeats:
            repeats[index] = _repeats(renderer, mode)
        # A software renderer's queries can miss the work on its other threads.
        timer = _wall_ms if is_software(renderer.context) else _query_ms
        gbuffer_ms = timer(renderer.context, partial(renderer.draw_gbuffer, mode), repeats[index])
        shade_ms = timer(renderer.context, partial(renderer.shade, mode), repeats[index])
        samples[index].append((gbuffer_ms, shade_ms))
        progress((turn + 1) / (rounds * len(frames)), None)
    return [_medians(rows) for rows in samples]


def _medians(rows: list[tuple[float, float]]) -> dict[str, Any]:
    totals = [gbuffer + shade for gbuffer, shade in rows]
    return {
        "frame_ms": statistics.median(totals),
        "shade_ms": statistics.median(shade for _, shade in rows),
        "gbuffer_ms": statistics.median(gbuffer for gbuffer, _ in rows),
        "frame_ms_range": [min(totals), max(totals)],
    }


def _describe(renderer: Renderer, mode: Mode) -> dict[str, Any]:
    """Says what a mode draws in this scene."""
    drawn = {textures.drawn_as(mode.texture) for textures in renderer.model.texture_sets}
    if "paper" in drawn:
        method = "paper"
    elif drawn & {"din", "din-blocks"}:
        method = "codec"
    else:
        method = "plain"
    run = {"texture": mode.texture, "shading": mode.shading, "spp": mode.spp, "lights": mode.lights, "method": method}
    return run | {"pipeline": drawn_mode(run).pipeline, "texture_bytes": renderer.texture_bytes(mode.texture)}


def time_modes(
    renderer: Renderer, modes: Sequence[Mode], rounds: int, progress: Progress = silent
) -> list[dict[str, Any]]:
    """Times each distinct mode of one renderer with `time_frames`, and says what it drew."""
    distinct = list(dict.fromkeys(modes))
    times = time_frames([(renderer, mode) for mode in distinct], rounds, progress)
    return [_describe(renderer, mode) | timed for mode, timed in zip(distinct, times, strict=True)]


def time_brdfs(
    renderer: Renderer, shadings: Sequence[str], lights: Sequence[int], rounds: int, progress: Progress = silent
) -> list[dict[str, Any]]:
    """Each BRDF alone: the shading pass with source textures, every lobe on and the sky off, less the same unlit."""
    scene, overrides = renderer.scene, renderer.overrides
    renderer.set_scene(replace(scene, environment_intensity=0.0))
    renderer.overrides = dict(ALL_LOBES)
    modes = [Mode("source", shading, lights=count) for count in dict.fromkeys(lights) for shading in shadings]
    unlit, *runs = time_modes(renderer, [Mode("source", "diffuse", unlit=True), *modes], rounds, progress)
    renderer.set_scene(scene)
    renderer.overrides = overrides
    return [
        {"shading": run["shading"], "lights": run["lights"], "brdf_ms": max(0.0, run["shade_ms"] - unlit["shade_ms"])}
        for run in runs
    ]
