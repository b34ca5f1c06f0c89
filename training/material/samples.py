"""The samples that the whole sampler is fitted to: one in each texel of each level, between it and the next level.

A pass takes one of four *phases*. Together they are the 2×2 Gauss points between the texels' centres, at two LODs,
which integrate the squared error of trilinear filtering. Packets are made from the source when they are needed.
"""

from collections.abc import Iterator

import numpy as np

from din.materials.usage import MARGIN_LEVELS, used_at
from din.training.fused.overlap import CENTRE_SHARE
from din.training.fused.source import SourceSampler
from din.training.network import PACKET, Batch, Stream

from .goal import Goal
from .pyramid import LOD_WEIGHTS, LODS

PHASES = 4
GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # two points integrate the product of two lines exactly
BETWEEN, CENTRES = 0, 1  # the groups of samples
_IN_TEXEL = (GAUSS + 0.5) % 1
# Up to PACKET texels along a row.
_RUN = np.dtype([("x", "i4"), ("y", "i4"), ("level", "i2"), ("group", "i1"), ("shuffle", "i1")])
_EVEN_SHARE = 0.15


def band_count(height: int) -> int:
    return min(128, max(2, height // 128 * 2))


def _runs(size: np.ndarray, level: int, group: int) -> np.ndarray:
    runs = np.empty((size[1], -(-size[0] // PACKET)), _RUN)
    runs["x"], runs["y"] = np.arange(0, size[0], PACKET), np.arange(size[1])[:, None]
    runs["level"], runs["group"] = level, group
    # Each run starts at a random phase, so that every pass meets them all, in no step with any array's cells.
    runs["shuffle"] = np.random.default_rng(level).integers(2 * PHASES, size=runs.shape)
    return runs.ravel()


def _lod_points(levels: int) -> tuple[np.ndarray, np.ndarray]:
    """Two LODs from each level to the next, and their weights, with the mean and the variance of `LODS` there."""
    weights = np.bincount(np.minimum(LODS.astype(int), levels - 1), LOD_WEIGHTS, levels) + 1e-9
    lods, shares = np.arange(levels)[:, None] + GAUSS, np.full((levels, 2), 0.5)
    lods[0], shares[0] = (0, 2 / 3), (5 / 8, 3 / 8)  # half of these lie at LOD 0 itself
    return lods.astype(np.float32), shares * weights[:, None]


class FilteredSamples:
    """A target is the goal, plus its channel's entry in `shifts`, if there is one.

    With a `centre_weight` there are also samples at the centres of the source's texels. An image without mips has
    most of its weight there.
    """

    def __init__(self, goal: Goal, centre_weight: float = 0.0) -> None:
        self.bounds, self._source = goal.bounds * goal.scales, SourceSampler(goal.mips, goal.spec.wrap)
        self._scales, self._used = goal.scales[:, None], goal.used
        self.shifts: dict[int, np.ndarray] = {}  # each [packets, PACKET]
        self._sizes = np.array([mip.shape[1::-1] for mip in goal.mips])
        centre_weight = centre_weight if len(goal.mips) > 1 else CENTRE_SHARE**2
        self.group_weights = np.array([1 - centre_weight, centre_weight], np.float32)
        self._lods, weights = _lod_points(len(goal.mips))
        self._weights = (2 * weights / self._sizes.prod(1)[:, None]).astype(np.float32)
        runs = [_runs(size, level, BETWEEN) for level, size in enumerate(self._sizes)]
        every = np.concatenate(runs + [_runs(self._sizes[0], 0, CENTRES)] * (centre_weight > 0))
        bands = band_count(self._sizes[0, 1])
        band = ((every["y"] + 0.5) / self._sizes[every["level"], 1] * bands).astype(np.uint8)
        self._runs = every[np.argsort(band, kind="stable")]
        self._band_starts = np.append(0, np.cumsum(np.bincount(band, minlength=bands)))
        self.group = self._runs["group"].astype(np.int32)
        self.pulls = np.zeros(len(self), np.float32)  # how hard each packet pulled in the last pass

    def __len__(self) -> int:
        return len(self._runs)

    def shift(self, channel: int) -> np.ndarray:
        """Zeros at first."""
        if channel not in self.shifts:
            self.shifts[channel] = np.zeros((len(self), PACKET), np.float32)
        return self.shifts[channel]

    def packets(self, chosen: np.ndarray, phase: np.ndarray | int = 0) -> Batch:
        """Its bands only divide the work, so its gradient to the primaries may not be used."""
        runs, group = self._runs[chosen], self.group[chosen]
        level, centred = runs["level"], group == CENTRES
        width, height = self._sizes[level].T.astype(np.float32)
        phase = np.take((0, 3, 1, 2), (phase + runs["shuffle"].astype(int)) % PHASES)
        across, down = phase & 1, phase >> 1
        which = across ^ down ^ (runs["shuffle"] // PHASES)
        x = runs["x"][:, None].astype(np.float32) + np.arange(PACKET, dtype=np.float32)
        inputs, last = np.empty((len(runs), 2, PACKET), np.float32), width[:, None] - 1
        inputs[:, 0] = np.minimum(x, last) + np.where(centred, 0.5, _IN_TEXEL[across]).astype(np.float32)[:, None]
        inputs[:, 0] /= width[:, None]
        inputs[:, 1] = ((runs["y"] + np.where(centred, 0.5, _IN_TEXEL[down])) / height)[:, None]
        lod = (self._lods[level, which] * ~centred)[:, None].repeat(PACKET, 1)
        weight = np.where(centred, 1 / (width * height), self._weights[level, which])[:, None] * (x <= last)
        if self._used is not None:
            weight *= used_at(self._used, inputs[:, 0], inputs[:, 1]) | (level[:, None] >= MARGIN_LEVELS)
        target = self._source(inputs, lod[:, 0])
        target *= self._scales
        for channel, shift in self.shifts.items():
            target[:, channel] += shift.take(chosen, 0)
        return Batch.unbanded(inputs, lod, weight, target, group, self.group_weights)

    def chunks(self, group: int, count: int = 8192) -> Iterator[tuple[np.ndarray, Batch]]:
        """The numbers and the packets of a group, `count` at a time."""
        numbers = np.flatnonzero(self.group == group)
        for start in range(0, len(numbers), count):
            yield numbers[start : start + count], self.packets(numbers[start : start + count])

    def subsets(self, count: int, rng: np.random.Generator) -> Iterator[Batch]:
        """Batches of about `count` packets whose gradient estimates that of all, in every phase.

        A few edges can hold most of the error, so a packet's chance grows with its entry in `pulls`.
        """
        chances = self.pulls + np.float32(_EVEN_SHARE * self.pulls.mean() + 1e-20)
        edges, count = np.cumsum(chances, dtype=np.float64), min(count, PHASES * len(self))
        stride = edges[-1] / count
        while True:
            chosen = edges[:-1].searchsorted((np.arange(count) + rng.random(count)) * stride)
            subset = self.packets(chosen, rng.integers(PHASES, size=count))
            subset.weight *= (stride / chances[chosen, None]).astype(np.float32)
            yield subset

    def stream(self, phase: int) -> Stream:
        def span(start: int, stop: int) -> Batch:
            batch = self.packets(np.arange(start, stop), phase)
            batch.gradient_norms = self.pulls[start:stop]
            return batch

        return Stream(span, self._band_starts, 1, self.group_weights)
