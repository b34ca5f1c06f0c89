"""The fixed set of samples that the default layout is fitted to: every texel of every mip level.

Packets are made from the source when they are needed, so training holds no copy of it.
"""

from collections.abc import Iterator

import numpy as np

from din.format.filtering import trilinear
from din.imaging.grid import mip_sizes
from din.imaging.resample import box_resize, strips
from din.materials.material import MaterialSpec, channel_bounds
from din.materials.options import CompressOptions
from din.training.fused.packets import RUN, fill
from din.training.fused.threads import parallel_map
from din.training.linear import thinned
from din.training.network import PACKET, Batch, Stream

# Between texels and between levels the decoder must interpolate as a texture would. This many samples
# per texel, in runs at random places, hold it to that.
_BETWEEN = 1 / 10
_BETWEEN_SHADED = 1 / 2
_EVEN_SHARE = 0.15


def band_count(height: int) -> int:
    return min(128, max(2, height // 128 * 2))


def _texel_runs(size: tuple[int, ...], level: int, first: int) -> np.ndarray:
    """[rows, runs of a row]"""
    width, height = size
    x, y = np.arange(0, width, PACKET), np.arange(height)[:, None]
    runs = np.empty((height, len(x)), RUN)
    runs["first"], runs["count"], runs["weight"] = (
        first + y * width + x,
        (width - x).clip(0, PACKET),
        1 / width / height,
    )
    runs["u"], runs["v"], runs["step"] = (x + 0.5) / width, (y + 0.5) / height, 1 / width
    runs["group"] = runs["lod"] = level
    return runs


def _random_runs(count: int, width: int, levels: int, first: int, rng: np.random.Generator) -> np.ndarray:
    runs = np.empty(count, RUN)
    runs["first"], runs["count"], runs["weight"] = first + PACKET * np.arange(count), PACKET, 1 / PACKET / count
    runs["u"], runs["v"], runs["group"] = rng.random(count), np.sort(rng.random(count)), levels
    runs["lod"] = (rng.exponential(1.5, count) - 1).clip(0, levels - 1)
    # Out of step with the texels, so that a run meets them at every phase.
    runs["step"] = 2 ** runs["lod"] / width * rng.uniform(1.1, 1.9, count)
    return runs


class MipSamples:
    """Group l is the texels of level l, and the last group is the samples in between.

    A target is the source, times `scales`, plus its channel's entry in `shifts`, if there is one.
    """

    def __init__(
        self, texels: np.ndarray, spec: MaterialSpec, options: CompressOptions, scales: np.ndarray | None = None
    ) -> None:
        height, width, channels = texels.shape
        self.scales = np.ones(channels, np.float32) if scales is None else scales.astype(np.float32)
        self.bounds = channel_bounds(texels) * self.scales
        self.shifts: dict[int, np.ndarray] = {}  # each [packets, PACKET]
        self.sizes = sizes = mip_sizes((width, height), None if options.mips else 1)
        firsts = np.cumsum([0, *(w * h for w, h in sizes[1:])])
        count = max(32, int(width * height * (_BETWEEN_SHADED if options.shading_loss else _BETWEEN) / PACKET))
        between = _random_runs(count, width, len(sizes), firsts[-1], np.random.default_rng(options.seed))
        self._fine = np.ascontiguousarray(texels, np.float32)
        self._others = np.empty((firsts[-1] + count * PACKET, channels), np.float32)
        self._fill_others(between, firsts, spec)

        levels = [_texel_runs(size, level, firsts[max(0, level - 1)]) for level, size in enumerate(sizes)]
        runs = np.concatenate([*(level.ravel() for level in levels), between], dtype=RUN)
        bands = band_count(height)
        band = (runs["v"] * bands).astype(np.uint8).clip(0, bands - 1)
        self._runs = runs[np.argsort(band, kind="stable")]
        self._band_starts = np.append(0, np.cumsum(np.bincount(band, minlength=bands)))
        self.group = self._runs["group"].copy()

    def _fill_others(self, between: np.ndarray, firsts: np.ndarray, spec: MaterialSpec) -> None:
        mips = [self._fine]
        for (width, height), first in zip(self.sizes[1:], firsts, strict=False):
            mip = self._others[first : first + width * height].reshape(height, width, -1)
            for rows in strips(mip.shape):
                mip[rows] = box_resize(mips[-1], (width, height), rows)
            mips.append(mip)

        def interpolate(start: int) -> None:
            runs = between[start : start + 2048]
            u = runs["u"][:, None] + runs["step"][:, None] * np.arange(PACKET, dtype=np.float32)
            uv = np.stack([u.ravel(), runs["v"].repeat(PACKET)], 1)
            self._others[runs["first"][0] :][: len(uv)] = trilinear(mips, uv, runs["lod"].repeat(PACKET), spec.wrap)

        parallel_map(interpolate, range(0, len(between), 2048))

    def __len__(self) -> int:
        return len(self._runs)

    def shift(self, channel: int) -> np.ndarray:
        """Zeros at first."""
        if channel not in self.shifts:
            self.shifts[channel] = np.zeros((len(self), PACKET), np.float32)
        return self.shifts[channel]

    def packets(self, chosen: np.ndarray) -> Batch:
        """Its bands only divide the work, so its gradient to the primaries may not be used."""
        inputs, lod, weight, target = (
            np.empty((len(chosen), *rows, PACKET), np.float32) for rows in ([2], [], [], [len(self.scales)])
        )
        group = np.empty(len(chosen), np.int32)
        sources, results = (self._fine, self._others, self.scales), (inputs, lod, weight, target, group)
        fill(self._runs, chosen, *(array.reshape(-1) for array in (*sources, *results)))
        for channel, shift in self.shifts.items():
            target[:, channel] += shift.take(chosen, 0)
        return Batch.unbanded(inputs, lod, weight, target, group, np.ones(len(self.sizes) + 1, np.float32))

    def chunks(self, wanted: np.ndarray, count: int = 8192) -> Iterator[tuple[np.ndarray, Batch]]:
        """The numbers and the packets of those that are `wanted`, `count` at a time."""
        numbers = np.flatnonzero(wanted)
        for start in range(0, len(numbers), count):
            yield numbers[start : start + count], self.packets(numbers[start : start + count])

    def subsets(self, pulls: np.ndarray, count: int, rng: np.random.Generator) -> Iterator[Batch]:
        """Batches of `count` packets whose gradient estimates that of all.

        A few edges can hold most of the error, so a packet's chance grows with its entry in `pulls`.
        """
        chances = pulls + (_EVEN_SHARE * pulls.mean() + 1e-30)
        edges = np.cumsum(chances, dtype=np.float64)
        stride = edges[-1] / count
        while True:
            chosen = edges[:-1].searchsorted((np.arange(count) + rng.random(count)) * stride)
            subset = self.packets(chosen)
            subset.weight *= (stride / chances[chosen, None]).astype(np.float32)
            yield subset

    def stream(self, group_weights: np.ndarray, pulls: np.ndarray) -> Stream:
        def span(start: int, stop: int) -> Batch:
            batch = self.packets(np.arange(start, stop))
            batch.pulls = pulls[start:stop]
            return batch

        return Stream(span, self._band_starts, 1, group_weights)

    def some_texels(self) -> np.ndarray:
        return thinned(self._fine) * self.scales

    def rows_of(self, level: int) -> np.ndarray:
        """The numbers of a level's packets: [rows, packets of a row]."""
        return np.flatnonzero(self.group == level).reshape(self.sizes[level][1], -1)
