"""A chain of arrays as textures and a shader that evaluates it.

The shader does the alignment and the wrapping, and never reads beyond the centres of a texture's outer cells. So every
texture clamps, and the same ones serve every engine.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from din.format.array import Array
from din.format.filtering import lookup
from din.imaging.grid import Align, Wrap
from din.shaders import compose
from din.shaders.sampler_plan import literals
from din.system.errors import InputError

from .exported import Exported, translate

DEPTHS = ("8", "16f", "32f")
_LONGEST_SIDES = {2: 16384, 3: 2048}  # of a 2D and a 3D texture, in Direct3D 11
_PLAIN_HALF_PEAKS = (2.0**-4, 2.0**15)  # a channel whose peak lies between these needs no scale
_ERROR_SAMPLES = 4096


@dataclass(frozen=True)
class Part:
    """Up to four channels of an array. A value is `texture` times `scale`, plus `bias`."""

    texture: Array
    scale: np.ndarray  # [channels]
    bias: np.ndarray  # [channels]

    def values(self) -> np.ndarray:
        return self.texture.cells() * self.scale + self.bias


@dataclass(frozen=True)
class Stage:
    """One array of the chain."""

    size: tuple[int, ...]  # without the cell that a repeating axis gains
    wrap: tuple[Wrap, ...]
    align: Align
    parts: list[Part]
    blended_axes: list[int]  # those that the shader interpolates along; the hardware does the others

    @property
    def channels(self) -> int:
        return sum(part.texture.channels for part in self.parts)


def _byte_range(values: np.ndarray) -> tuple[float, float]:
    """Returns the scale and bias that spread a channel over 256 steps. One that was trained on them keeps its own."""
    low, high = float(values.min()), float(values.max())
    steps = np.rint(values.clip(0, 1) * 255)
    if np.ptp(steps) and np.allclose(values, steps / 255, rtol=0, atol=1e-6):
        return 1.0, 0.0
    return (high - low) or 1.0, low


def _half_range(values: np.ndarray, is_pointer: bool) -> tuple[float, float]:
    """Returns the scale and bias under which half floats hold a channel best.

    They are finest near 0, so centring gains two bits. But it would drown the small values of a result that has many.
    """
    low, high = float(values.min()), float(values.max())
    many_small = np.quantile(np.abs(values), 0.1) < np.abs(values).max() / 32
    bias = 0.0 if many_small and not is_pointer else (low + high) / 2
    peak = max(high - bias, bias - low)
    least, most = _PLAIN_HALF_PEAKS
    if peak == 0 or least <= peak <= most:
        return 1.0, bias
    stored_peak = most if peak > most else 1.0
    return 2.0 ** math.ceil(math.log2(peak / stored_peak)), bias


def _part(array: Array, depth: str, is_pointer: bool) -> Part:
    # A repeating axis ends with a copy of its first cell, to interpolate towards.
    padding = [(0, int(wrap == "repeat")) for wrap in reversed(array.wrap)]
    cells = np.pad(array.cells(), [*padding, (0, 0)], "wrap")
    channels = np.moveaxis(cells, -1, 0)
    if depth == "8":
        ranges = [_byte_range(values) for values in channels]
    elif depth == "16f":
        ranges = [_half_range(values, is_pointer) for values in channels]
    else:
        ranges = [(1.0, 0.0)] * len(channels)
    scale, bias = np.array(ranges, np.float32).T
    return Part(Array.from_cells([(cells - bias) / scale], depth), scale, bias)


def _check_size(name: str, array: Array) -> None:
    sides = [side + (wrap == "repeat") for side, wrap in zip(array.size, array.wrap, strict=True)]
    sides = (sides + [1])[:2] if len(sides) < 3 else [*sides[:2], math.prod(sides[2:])]
    longest = _LONGEST_SIDES[len(sides)]
    if max(sides) > longest:
        raise InputError(
            f"{name} needs a {len(sides)}D texture of {'x'.join(map(str, sides))}, but GPUs allow sides up to {longest}"
        )


def _stage(arrays: list[Array], depth: str, is_pointer: bool) -> Stage:
    first = arrays[0]
    axes = list(range(len(first.size)))
    # No texture has a fourth axis. And hardware weights have about 8 bits, which would waste 32-bit cells.
    blended_axes = axes if depth == "32f" else axes[3:]
    parts = [_part(array, depth, is_pointer) for array in arrays]
    return Stage(first.size, first.wrap, first.align, parts, blended_axes)


def _rounding_error(chain: Sequence[list[Array]], stages: list[Stage]) -> float:
    """Returns the RMS difference that storing the cells makes to the result, over the unit cube."""
    exact = stored = np.random.default_rng(0).random((_ERROR_SAMPLES, len(stages[0].size)))
    for arrays, stage in zip(chain, stages, strict=True):
        own_cells = tuple(slice(side) for side in reversed(stage.size))
        exact_cells = np.concatenate([array.cells() for array in arrays], -1)
        stored_cells = np.concatenate([part.values()[own_cells] for part in stage.parts], -1)
        exact = lookup(exact_cells, exact, stage.wrap, stage.align)
        stored = lookup(stored_cells, stored, stage.wrap, stage.align)
    return float(np.sqrt(np.mean(np.square(exact - stored, dtype=np.float64))))


def exported_function(chain: Mapping[str, list[Array]], depths: Sequence[str], target: str, prefix: str) -> Exported:
    """`chain` has each array's channels in groups of four, under the name that errors call it by."""
    stages = []
    for index, ((name, arrays), depth) in enumerate(zip(chain.items(), depths, strict=True)):
        _check_size(name, arrays[0])
        stages.append(_stage(arrays, depth, is_pointer=index < len(chain) - 1))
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
        "rounding_error": _rounding_error(list(chain.values()), stages),
    }
    return replace(translate(name, header, program, textures, target=target, prefix=prefix), facts=facts)
