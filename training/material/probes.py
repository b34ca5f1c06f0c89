"""Measures the objective on fixed random points, which training never sees."""

from collections.abc import Callable

import numpy as np

from din.format.filtering import trilinear

from .objective import Objective
from .pyramid import LODS, lod_weights

_COUNT = 40_000
_SEED = 7

Sample = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from uv [N, 2] and LOD [N] to the channels [N, C]


class Probes:
    """The points are drawn by the objective's importance and its weights of the LODs, so all count alike."""

    def __init__(self, objective: Objective) -> None:
        rng = np.random.default_rng(_SEED)
        self.uv = rng.random((_COUNT, 2))
        self.weights = objective.weights  # [C] or [N, C]
        if objective.importance is not None:
            edges = np.cumsum(objective.importance, dtype=np.float64)
            cells = edges[:-1].searchsorted((np.arange(_COUNT) + 0.5) * edges[-1] / _COUNT)
            rows, columns = np.divmod(cells, objective.importance.shape[1])
            self.uv = (self.uv + np.column_stack([columns, rows])) / objective.importance.shape[::-1]
            if objective.shares is not None:
                self.weights = objective.weights * objective.shares[rows, columns]
        self.lod = rng.choice(LODS, _COUNT, p=lod_weights(objective.tilt)).astype(np.float32)
        self.truth = trilinear(objective.mips, self.uv, self.lod, objective.spec.wrap)

    def error_of(self, values: np.ndarray) -> float:
        """Returns the weighted mean squared error of `values` [N, C]."""
        return float(np.mean(np.square(values - self.truth) * self.weights, dtype=np.float64))

    def error(self, sample: Sample) -> float:
        return self.error_of(sample(self.uv, self.lod))
