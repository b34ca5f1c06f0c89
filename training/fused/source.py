"""Trilinear filtering of the source's mips, where they lie."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from din.imaging.grid import Wrap

from .interpolate import WRAPS
from .rows import wrap_cell
from .simd import LANES, as_stored, inlined, kernel, load_widened, store, widen

F = np.float32
U = np.uint64


class _Level(NamedTuple):
    texels: np.ndarray  # flat
    width: int
    height: int
    row_stride: int
    column_stride: int
    channel_stride: int
    wrap_u: int
    wrap_v: int


@inlined
def _filter_sample(level: _Level, x: np.float32, top: int, bottom: int, upper: np.float32, lower: np.float32,
                channels: int, values: np.ndarray) -> None:  # fmt: skip
    """Sets `values` to each channel at `x`, of the rows at `top` and `bottom` with the weights `upper` and `lower`."""
    column = np.floor(x)
    across = x - column
    left = wrap_cell(int(column), level.width, level.wrap_u) * level.column_stride
    right = wrap_cell(int(column) + 1, level.width, level.wrap_u) * level.column_stride
    texels = level.texels

    # Where a texel's channels lie side by side, one vector holds them all, and some of the next texel's.
    has_room = max(top, bottom) + max(left, right) + LANES <= len(texels)
    if level.channel_stride == 1 and channels <= LANES and has_room:
        near = load_widened(texels, top + left) * upper + load_widened(texels, bottom + left) * lower
        far = load_widened(texels, top + right) * upper + load_widened(texels, bottom + right) * lower
        store(values, 0, near + (far - near) * across)
        return
    for channel in range(channels):
        plane = texels[channel * level.channel_stride :]
        near_value = widen(plane[U(top + left)]) * upper + widen(plane[U(bottom + left)]) * lower
        far_value = widen(plane[U(top + right)]) * upper + widen(plane[U(bottom + right)]) * lower
        values[U(channel)] = near_value + (far_value - near_value) * across


@kernel
def _add_level(
    level: _Level,
    number: int,
    uv: np.ndarray,
    lod: np.ndarray,
    scales: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Adds the share of level `number` to each packet's samples. `scratch` is [lane, room for the channels]."""
    channels = out.shape[1]
    for packet in range(len(lod)):
        share = F(1) - abs(lod[packet] - F(number))
        if share <= 0:
            continue
        top = bottom = 0
        lower = F(0)
        for lane in range(LANES):
            if lane == 0 or uv[packet, 1, lane] != uv[packet, 1, lane - 1]:
                y = uv[packet, 1, lane] * F(level.height) - F(0.5)
                row = np.floor(y)
                top = wrap_cell(int(row), level.height, level.wrap_v) * level.row_stride
                bottom = wrap_cell(int(row) + 1, level.height, level.wrap_v) * level.row_stride
                lower = (y - row) * share
            x = uv[packet, 0, lane] * F(level.width) - F(0.5)
            _filter_sample(level, x, top, bottom, share - lower, lower, channels, scratch[lane])
        for channel in range(channels):
            scale = scales[channel]
            results = out[packet, channel]
            for lane in range(LANES):
                results[lane] += scratch[lane, channel] * scale


class SourceSampler:
    """Filters a mip chain, and multiplies each channel by its entry in `scales`. Any thread may call it."""

    def __init__(self, mips: Sequence[np.ndarray], wrap: tuple[Wrap, ...], scales: np.ndarray | None = None) -> None:
        self._scales = np.ones(mips[0].shape[2], F) if scales is None else scales.astype(F)
        self._levels = []
        for mip in mips:
            is_planar = np.moveaxis(mip, -1, 0).flags.c_contiguous
            whole = mip if is_planar else np.ascontiguousarray(mip)
            height, width, _ = whole.shape
            strides = (stride // whole.itemsize for stride in whole.strides)
            self._levels.append(_Level(as_stored(whole.ravel("K")), width, height, *strides, *map(WRAPS.index, wrap)))

    def __call__(self, uv: np.ndarray, lod: np.ndarray) -> np.ndarray:
        """Samples packets that each have one LOD: [packets, 2 or more, LANES] and [packets] → [packets, C, LANES]."""
        channels = len(self._scales)
        out = np.zeros((len(lod), channels, LANES), F)
        if not len(lod):
            return out
        lod = np.minimum(lod, F(len(self._levels) - 1))
        scratch = np.empty((LANES, max(LANES, channels)), F)
        for number in range(max(0, int(lod.min())), int(np.ceil(lod.max())) + 1):
            _add_level(self._levels[number], number, uv, lod, self._scales, out, scratch)
        return out
