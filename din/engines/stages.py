"""How each array of a chain is stored in textures.

The shader does the alignment and the wrapping, and never reads beyond the centres of a texture's outer cells. So every
texture clamps, and the same ones serve every engine.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from din.format.array import Array
from din.imaging.grid import Align, Wrap
from din.system.errors import InputError

Chain = Mapping[str, list[Array]]  # each array's channels in groups of four, under the name that errors call it by
DEPTHS = ("8", "16f", "32f")
_LONGEST_SIDES = {2: 16384, 3: 2048}  # of a 2D and a 3D texture, in Direct3D 11
_PLAIN_HALF_PEAKS = (2.0**-4, 2.0**15)  # a channel whose peak lies between these needs no scale


@dataclass(frozen=True)
class Part:
    """Up to four channels of an array. A value is `texture` times `scale`, plus `bias`."""

    texture: Array
    scale: np.ndarray  # [channels]
    bias: np.ndarray  # [channels]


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

    def values(self) -> np.ndarray:
        """The cells as the shader sees them: [..., y, x, channels]."""
        values = np.concatenate([part.texture.cells() * part.scale + part.bias for part in self.parts], -1)
        return values[tuple(slice(side) for side in reversed(self.size))]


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


def plan_stages(chain: Chain, depths: Sequence[str]) -> list[Stage]:
    stages = []
    for index, ((name, arrays), depth) in enumerate(zip(chain.items(), depths, strict=True)):
        _check_size(name, arrays[0])
        stages.append(_stage(arrays, depth, is_pointer=index < len(chain) - 1))
    return stages
