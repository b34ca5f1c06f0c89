"""Trilinear filtering of the source's mips, where they lie."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from din.imaging.grid import Wrap

from .interpolate import WRAPS
from .rows import wrap_cell
from .simd import LANES as L
from .simd import as_stored, kernel, widen

F, U = np.float32, np.uint64


@kernel
def _add_level(
    texels: Any, shape: Any, strides: Any, wrap: Any, level: int, last: int, uv: Any, lod: Any, out: Any
) -> None:
    width, height = shape
    for packet in range(len(lod)):
        share = F(1) - abs(min(lod[packet], F(last)) - F(level))
        if share <= 0:
            continue
        for lane in range(L):
            x, y = uv[packet, 0, lane] * F(width) - F(0.5), uv[packet, 1, lane] * F(height) - F(0.5)
            column, row = np.floor(x), np.floor(y)
            left = wrap_cell(int(column), width, wrap[0]) * strides[1]
            right = wrap_cell(int(column) + 1, width, wrap[0]) * strides[1]
            top = wrap_cell(int(row), height, wrap[1]) * strides[0]
            bottom = wrap_cell(int(row) + 1, height, wrap[1]) * strides[0]
            across, down = x - column, (y - row) * share
            for channel in range(out.shape[1]):
                at = channel * strides[2]
                a, b = widen(texels[U(at + top + left)]), widen(texels[U(at + top + right)])
                c, d = widen(texels[U(at + bottom + left)]), widen(texels[U(at + bottom + right)])
                upper, lower = a + (b - a) * across, c + (d - c) * across
                out[U(packet), U(channel), U(lane)] += upper * (share - down) + lower * down


class SourceSampler:
    """Any thread may call it."""

    def __init__(self, mips: Sequence[np.ndarray], wrap: tuple[Wrap, ...]) -> None:
        self._wrap, self._channels, self._levels = tuple(map(WRAPS.index, wrap)), mips[0].shape[2], []
        for mip in mips:
            whole = mip if np.moveaxis(mip, -1, 0).flags.c_contiguous else np.ascontiguousarray(mip)
            strides = tuple(stride // whole.itemsize for stride in whole.strides)
            self._levels.append((as_stored(whole.ravel("K")), whole.shape[1::-1], strides))

    def __call__(self, uv: np.ndarray, lod: np.ndarray) -> np.ndarray:
        """In packets, each with one LOD: [packets, 2 or more, PACKET] and [packets] → [packets, channels, PACKET]."""
        out, last, lod = np.zeros((len(lod), self._channels, L), F), len(self._levels) - 1, np.ascontiguousarray(lod)
        for level in range(min(last, int(lod.max(initial=0)) + 1) + 1):
            _add_level(*self._levels[level], self._wrap, level, last, uv, lod, out)
        return out
