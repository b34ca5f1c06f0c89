"""Measures the objective on fixed random points, which training never sees."""

from collections.abc import Callable

import numpy as np

from din.format.filtering import trilinear

from .objective import Objective
from .pyramid import LOD_WEIGHTS, LODS

_COUNT = 40_000
_SEED = 7

Sample = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from uv [N, 2] and LOD [N] to the channels [N, C]


class Probes:
    """The points are drawn by the objective's importance and its weights of the LODs, so all count alike."""

    def __init__(self, objective: Objective) -> None:
        rng = np.random.default_rng(_SEED)
        self.uv = rng.random((_COUNT, 2))
        if objective.importance is not None:
            edges = np.cumsum(objective.importance, dtype=np.float64)
            cells = edges[:-1].searchsorted((np.arange(_COUNT) + 0.5) * edges[-1] / _COUNT)
            rows, columns = np.divmod(cells, objective.importance.shape[1])
            self.uv = (self.uv + np.column_stack([columns, rows])) / objective.importance.shape[::-1]
        self.lod = rng.choice(LODS, _COUNT, p=LOD_WEIGHTS).astype(np.float32)
        self._truth = trilinear(objective.mips, self.uv, self.lod, objective.spec.wrap)
        self._weights = objective.weights

    def error(self, sample: Sample) -> float:
        """Returns the weighted mean squared error of anything that can be sampled."""
        return float(np.mean(np.square(sample(self.uv, self.lod) - self._truth) * self._weights, dtype=np.float64))
