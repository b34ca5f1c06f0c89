"""The samples that the whole sampler is fitted to: one in each texel of each level, between it and the next level.

A pass takes one of four *phases*. Together they are the 2×2 Gauss points between the texels' centres, at two LODs,
which integrate the squared error of trilinear filtering. Packets are made from the source when they are needed.
"""

from collections.abc import Iterator

import numpy as np

from din.materials.usage import MARGIN_LEVELS
from din.training.fused.overlap import CENTRE_SHARE
from din.training.fused.source import SourceSampler
from din.training.fused.texel_runs import BETWEEN, CENTRES, GAUSS, PHASES, RUN, Chain, place_samples
from din.training.network import PACKET, Batch, Stream

from .objective import Objective
from .pyramid import LODS, lod_weights

_EVEN_SHARE = 0.15  # of a subset's chances, which every packet has whatever its gradient
_ROWS_IN_BAND = 32
_MOST_BANDS = 256


def _runs(width: int, height: int, level: int, group: int) -> np.ndarray:
    runs = np.empty((height, -(-width // PACKET)), RUN)
    runs["x"] = np.arange(0, width, PACKET)
    runs["y"] = np.arange(height)[:, None]
    runs["level"] = level
    runs["group"] = group
    # Each run starts at a random phase, so that every pass meets them all, in no step with any array's cells.
    runs["shuffle"] = np.random.default_rng(level).integers(2 * PHASES, size=runs.shape)
    return runs.ravel()


def _lod_points(levels: int, tilt: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns two LODs from each level to the next, and their weights, with the mean and variance of `LODS` there."""
    level_weights = np.bincount(np.minimum(LODS.astype(int), levels - 1), lod_weights(tilt), levels) + 1e-9
    lods = np.arange(levels)[:, None] + GAUSS
    shares = np.full((levels, 2), 0.5)
    # Half of the first level's weight lies at LOD 0 itself.
    lods[0] = (0, 2 / 3)
    shares[0] = (5 / 8, 3 / 8)
    return lods, shares * level_weights[:, None]


class FilteredSamples:
    """A sample's target is the filtered source, plus its channel's entry in `shifts`, if there is one.

    With a `centre_weight` there are also samples at the centres of the source's texels. An image without mips has
    most of its weight there.
    """

    def __init__(self, objective: Objective, centre_weight: float = 0.0) -> None:
        self.bounds = objective.bounds * objective.scales
        self.shifts: dict[int, np.ndarray] = {}  # by channel: [packets, PACKET]
        self._source = SourceSampler(objective.mips, objective.spec.wrap, objective.scales)
        if len(objective.mips) == 1:
            centre_weight = CENTRE_SHARE**2
        self.group_weights = np.array([1 - centre_weight, centre_weight], np.float32)

        sizes = np.array([mip.shape[1::-1] for mip in objective.mips])
        lods, weights = _lod_points(len(sizes), objective.tilt)
        has_importance = objective.importance is not None
        self._chain = Chain(
            sizes=sizes.astype(np.float32),
            lods=lods.astype(np.float32),
            weights=(2 * weights / sizes.prod(1)[:, None]).astype(np.float32),
            importance=np.ascontiguousarray(objective.importance if has_importance else [[1]], np.float32),
            # Beyond those levels, a pixel on a triangle also sees the texels far from it.
            importance_levels=MARGIN_LEVELS if has_importance else 0,
        )

        parts = [_runs(width, height, level, BETWEEN) for level, (width, height) in enumerate(sizes)]
        if centre_weight:
            parts.append(_runs(*objective.spec.size, 0, CENTRES))
        runs = np.concatenate(parts)
        bands = int(np.clip(objective.spec.size[1] // (2 * _ROWS_IN_BAND) * 2, 2, _MOST_BANDS))
        band = ((runs["y"] + 0.5) / sizes[runs["level"], 1] * bands).astype(np.uint8)
        self._runs = runs[np.argsort(band, kind="stable")]
        self._band_starts = np.append(0, np.cumsum(np.bincount(band, minlength=bands)))
        self.group = self._runs["group"].astype(np.int32)
        self.gradient_norms = np.zeros(len(self), np.float32)  # of each packet's results, in the last pass

    def __len__(self) -> int:
        return len(self._runs)

    def packets(self, chosen: np.ndarray | slice, phase: np.ndarray | int = 0) -> Batch:
        """Makes the `chosen` packets. Their bands only divide the work, so the primaries' gradient may not be used."""
        runs = self._runs[chosen]
        uv = np.empty((len(runs), 2, PACKET), np.float32)
        lod, weight = np.empty((2, len(runs), PACKET), np.float32)
        place_samples(self._chain, runs, np.full(len(runs), phase, np.int64), uv, lod, weight)
        target = self._source(uv, lod[:, 0])
        for channel, shift in self.shifts.items():
            target[:, channel] += shift[chosen]
        return Batch.unbanded(uv, lod, weight, target, self.group[chosen], self.group_weights)

    def subsets(self, count: int, rng: np.random.Generator) -> Iterator[Batch]:
        """Yields batches of about `count` packets whose gradient estimates that of all, in every phase.

        A few edges can hold most of the error, so a packet's chance grows with its entry in `gradient_norms`.
        """
        chances = self.gradient_norms + np.float32(_EVEN_SHARE * self.gradient_norms.mean() + 1e-20)
        edges = np.cumsum(chances, dtype=np.float64)
        count = min(count, PHASES * len(self))
        stride = edges[-1] / count
        while True:
            chosen = edges[:-1].searchsorted((np.arange(count) + rng.random(count)) * stride)
            subset = self.packets(chosen, rng.integers(PHASES, size=count))
            subset.weight *= (stride / chances[chosen, None]).astype(np.float32)
            yield subset

    def stream(self, phase: int) -> Stream:
        """Returns one whole pass, which also records the `gradient_norms`."""

        def span(start: int, stop: int) -> Batch:
            batch = self.packets(slice(start, stop), phase)
            batch.gradient_norms = self.gradient_norms[start:stop]
            return batch

        return Stream(span, self._band_starts, 1, self.group_weights)
