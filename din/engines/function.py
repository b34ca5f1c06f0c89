"""A chain of arrays as textures and a shader that evaluates it, and what that costs in precision."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from din.format.filtering import lookup
from din.shaders import compose
from din.shaders.sampler_plan import literals

from .exported import Exported, translate
from .stages import Chain, Stage, plan_stages

log = logging.getLogger("din")
_SAMPLES = 4096
_WEIGHT_STEPS = 256  # that a texture unit tells apart between two cells
_MOST_ERROR_SHARE = 0.5  # an independent error of half the fit's own costs 1 dB


def _points(stages: list[Stage]) -> np.ndarray:
    return np.random.default_rng(0).random((_SAMPLES, len(stages[0].size)))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))


def _evaluate(stages: list[Stage], x: np.ndarray, *, coarse_weights: bool = False) -> np.ndarray:
    """The shader's twin. With `coarse_weights`, hardware filtering rounds its weights as a GPU's does."""
    for stage in stages:
        if coarse_weights:
            steps = (np.array(stage.size) - (stage.align == "corner")).clip(1) * _WEIGHT_STEPS
            blended = [axis in stage.blended_axes for axis in range(len(stage.size))]
            x = np.where(blended, x, np.rint(x * steps) / steps)
        x = lookup(stage.values(), x, stage.wrap, stage.align)
    return x


def _export_error(stages: list[Stage], exact: list[Stage], *, coarse_weights: bool) -> float:
    """Returns the RMS difference from the exact chain over the unit cube."""
    x = _points(exact)
    return _rms(_evaluate(stages, x, coarse_weights=coarse_weights) - _evaluate(exact, x))


def _least_fit_error(exact: list[Stage]) -> float:
    """Estimates how closely the chain can follow whatever it was trained on, from its curvature.

    The best line through a cell of width h misses a smooth f by an RMS of h² f″ / √720, and h² f″ is a second
    difference. The width is taken from the finest array, so the estimate errs on the low side.
    """
    width = 1 / max(4, *(side for stage in exact for side in stage.size))
    x = width + _points(exact) * (1 - 2 * width)
    centre = _evaluate(exact, x)
    bends = [
        _rms(_evaluate(exact, x - step) - 2 * centre + _evaluate(exact, x + step))
        for step in width * np.eye(x.shape[1])
    ]
    return float(np.linalg.norm(bends)) / 720**0.5


def _default_stages(chain: Chain, exact: list[Stage]) -> list[Stage]:
    """Takes half floats under hardware filtering, unless their error could show beside the fit's own."""
    halves = plan_stages(chain, ["16f"] * len(chain))
    error = _export_error(halves, exact, coarse_weights=True)
    if error <= _MOST_ERROR_SHARE * _least_fit_error(exact):
        return halves
    log.warning(
        "the module may be more precise than half floats and hardware filtering, which would add an RMS error of "
        '%.1e, so its shader interpolates 32-bit cells: pass depth="16f" for fewer fetches',
        error,
    )
    return exact


def exported_function(chain: Chain, depths: Sequence[str] | None, target: str, prefix: str) -> Exported:
    """Without `depths`, they are chosen so as to keep the chain's score."""
    exact = plan_stages(chain, ["32f"] * len(chain))
    stages = plan_stages(chain, depths) if depths else _default_stages(chain, exact)
    textures = {
        f"din_array{index}_{number}": part.texture
        for index, stage in enumerate(stages)
        for number, part in enumerate(stage.parts)
    }
    name = f"{prefix}_function"
    header = compose("export/function_header.jinja", name=name, prefix=prefix, target=target, stages=stages)
    program = compose("export/function.glsl", stages=stages, literals=literals)
    facts = {
        "function": f"{prefix}_evaluate",
        "dimensions": len(stages[0].size),
        "channels": stages[-1].channels,
        "rounding_error": _export_error(stages, exact, coarse_weights=False),
        "filtered_error": _export_error(stages, exact, coarse_weights=True),
    }
    return replace(translate(name, header, program, textures, target=target, prefix=prefix), facts=facts)
