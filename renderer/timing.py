"""Frame times: medians of interleaved rounds."""

import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import moderngl

from ..modes import Mode
from ..progress import Progress, silent
from .pipeline import Renderer

_LEAST_MS = 20  # a fast pass is repeated for this long, so that the cost of waiting for it vanishes


def _wall_ms(context: moderngl.Context, work: Callable[[], None], repeats: int) -> float:
    context.finish()
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    context.finish()
    return (time.perf_counter() - start) * 1000 / repeats


def time_modes(
    renderer: Renderer, modes: Sequence[Mode], rounds: int, progress: Progress = silent
) -> list[dict[str, Any]]:
    """Each round times every mode once, so that drift in the machine's speed falls on all alike."""
    context = renderer.context
    samples: dict[Mode, list[tuple[float, float]]] = {mode: [] for mode in modes}
    repeats = {}
    for turn, mode in enumerate([*samples] * rounds):
        if mode not in repeats:
            _wall_ms(context, partial(renderer.draw, mode), 1)  # compiles and uploads
            repeats[mode] = 1 + int(_LEAST_MS / _wall_ms(context, partial(renderer.draw, mode), 1))
        gbuffer, shade = (
            _wall_ms(context, partial(work, mode), repeats[mode]) for work in (renderer.draw_gbuffer, renderer.shade)
        )
        samples[mode].append((gbuffer + shade, shade))
        progress((turn + 1) / (len(samples) * rounds), None)
    return [
        {"texture": mode.texture, "shading": mode.shading, "spp": mode.spp, "lights": mode.lights}
        | {
            key: statistics.median(times)
            for key, times in zip(("frame_ms", "shade_ms"), zip(*rows, strict=True), strict=True)
        }
        for mode, rows in samples.items()
    ]
