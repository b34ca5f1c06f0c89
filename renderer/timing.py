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
from .modes import ALL_LOBES, Mode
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


def time_modes(
    renderer: Renderer, modes: Sequence[Mode], rounds: int, progress: Progress = silent
) -> list[dict[str, Any]]:
    """Each round times every mode once, so that drift in the machine's speed falls on all alike."""
    context = renderer.context
    # A software renderer's queries can miss the work on its other threads.
    timer = partial(_wall_ms if is_software(context) else _query_ms, context)
    samples: dict[Mode, list[tuple[float, float]]] = {mode: [] for mode in modes}
    repeats = {}
    for turn, mode in enumerate([*samples] * rounds):
        if mode not in repeats:
            first = _wall_ms(context, partial(renderer.draw, mode), 1)  # compiles and uploads
            warm = first if is_software(context) else _wall_ms(context, partial(renderer.draw, mode), 1)
            repeats[mode] = min(_MOST_REPEATS, 1 + int(_LEAST_MS / warm))
        gbuffer = timer(partial(renderer.draw_gbuffer, mode), repeats[mode])
        samples[mode].append((gbuffer, timer(partial(renderer.shade, mode), repeats[mode])))
        progress((turn + 1) / (len(samples) * rounds), None)
    runs = []
    for mode, rows in samples.items():
        frames = sorted(gbuffer + shade for gbuffer, shade in rows)
        runs.append(
            {
                "texture": mode.texture, "shading": mode.shading, "spp": mode.spp, "lights": mode.lights,
                "frame_ms": statistics.median(frames), "shade_ms": statistics.median(shade for _, shade in rows),
                "gbuffer_ms": statistics.median(gbuffer for gbuffer, _ in rows),
                "frame_ms_range": [frames[0], frames[-1]],
            }
        )  # fmt: skip
    return runs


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
