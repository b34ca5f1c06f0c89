"""Integrals of one bilinearly filtered image against the cells of another, of any two sizes.

A cell adds a tent to the filtered image. The overlap of two tents is the product of their overlaps along each
axis, and few pairs overlap at all, so the integrals are a short filter down the columns and one along the rows.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from din.imaging.grid import Wrap, wrap_index

from .simd import LANES as L
from .simd import kernel, load, splat, store

GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # two points integrate the product of two lines exactly
CENTRE_SHARE = 0.94  # along each axis, of the weight that lies at the texels' centres when those are favoured


def _tents(x: np.ndarray, side: int, wrap: Wrap) -> tuple[np.ndarray, np.ndarray]:
    """The two cells that a fetch at each x reads, and their weights: [2, N] each."""
    position = x * side - 0.5
    low = np.floor(position).astype(np.int64)
    return wrap_index(np.stack([low, low + 1]), side, wrap), np.stack([low + 1 - position, position - low])


@lru_cache(4096)
def _bands(side: int, other: int, wrap: Wrap, texels: int, group: int) -> tuple[np.ndarray, np.ndarray]:
    """For each `group` of a side's cells, the other side's cells that overlap it [groups, taps], and by how much
    [groups, taps, group], in widths of a cell.
    """
    kinks = np.unique(np.concatenate([[0, 1], (np.arange(side) + 0.5) / side, (np.arange(other) + 0.5) / other]))
    x, weights = (kinks[:-1, None] + np.diff(kinks)[:, None] * GAUSS).ravel(), np.diff(kinks).repeat(2) / 2
    if texels:
        x = np.append(x, (np.arange(texels) + 0.5) / texels)
        weights = np.append(weights * (1 - CENTRE_SHARE), np.full(texels, CENTRE_SHARE / texels))
    (ours, our_weights), (theirs, their_weights) = _tents(x, side, wrap), _tents(x, other, wrap)
    cells, others = (indices.ravel() for indices in np.broadcast_arrays(ours[:, None], theirs))
    overlaps = (our_weights[:, None] * their_weights * weights * side).ravel()
    pairs, pair = np.unique(cells // group * other + others, return_inverse=True)
    groups = pairs // other
    tap = np.arange(len(pairs)) - np.searchsorted(groups, groups)
    indices = np.zeros((groups[-1] + 1, tap.max() + 1), np.uint32)
    indices[groups, tap] = pairs % other
    places = (groups[pair] * indices.shape[1] + tap[pair]) * group + cells % group
    return indices, np.bincount(places, overlaps, indices.size * group).astype(np.float32)


@kernel
def _filter(
    image: Any, out: Any, gain: Any, rows: Any, row_weights: Any, columns: Any, column_weights: Any,
    blended: Any, sums: Any,
) -> None:  # fmt: skip
    """Four rows go at once, to share the loads of the weights."""
    height, taps, stride = out.shape[1], columns.shape[1], len(sums) // 4
    for channel in range(len(image)):
        for top in range(0, height, 4):
            for y in range(top, min(top + 4, height)):
                line = blended[y - top]
                line[:] = 0
                for tap in range(rows.shape[1]):
                    source, weight = image[channel, rows[y, tap]], row_weights[y * rows.shape[1] + tap] * gain
                    for x in range(len(line)):
                        line[x] += source[x] * weight
            for group in range(len(columns)):
                a = b = c = d = splat(0.0)
                for tap in range(taps):
                    weights, column = load(column_weights, (group * taps + tap) * L), columns[group, tap]
                    a += weights * blended[0, column]
                    b += weights * blended[1, column]
                    c += weights * blended[2, column]
                    d += weights * blended[3, column]
                store(sums, group * L, a)
                store(sums, stride + group * L, b)
                store(sums, 2 * stride + group * L, c)
                store(sums, 3 * stride + group * L, d)
            for y in range(top, min(top + 4, height)):
                result, line = out[channel, y], sums[(y - top) * stride :]
                for x in range(len(result)):
                    result[x] += line[x]


def add_overlaps(
    out: np.ndarray, image: np.ndarray, gain: float, wrap: tuple[Wrap, ...], centres: tuple[int, ...]
) -> None:
    """Adds to each cell of `out` the mean of the filtered `image` under its tent, times `gain`.

    Both are float32 [channel, y, x]. Unless `centres` is (0, 0), the mean favours the texel centres of that size.
    """
    (height, width), (image_height, image_width) = out.shape[1:], image.shape[1:]
    rows, columns = (
        _bands(height, image_height, wrap[1], centres[1], 1),
        _bands(width, image_width, wrap[0], centres[0], L),
    )
    scratch = np.zeros((4, image_width), np.float32), np.empty(4 * len(columns[0]) * L, np.float32)
    _filter(image, out, np.float32(gain), *rows, *columns, *scratch)
