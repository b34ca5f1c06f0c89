"""Adam, fused with the primitive's triangle non-linearity and its rounding to 8 bits."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from din.system.threads import parallel_map

from .simd import Float, Floats, kernel

_FLOATS_PER_JOB = 1 << 18
_MEAN_DECAY = 0.9  # β₁
_SQUARE_DECAY = 0.99  # β₂
# The moments of untouched cells would decay into denormals, which are many times slower.
_SMALLEST_MEAN = float32(1e-30)
_SMALLEST_SQUARE = float32(1e-35)


class _Settings(NamedTuple):
    rate: Float  # with the mean's bias correction
    square_correction: Float
    epsilon: Float
    triangle: bool
    quantize: bool


@kernel
def _step(cells: Floats, values: Floats, gradient: Floats, means: Floats, squares: Floats, settings: _Settings) -> None:
    """Updates the moments and the cells, and writes to `values` the cells as the network is to see them."""
    for i in range(len(cells)):
        mean = means[i] + float32(1 - _MEAN_DECAY) * (gradient[i] - means[i])
        square = squares[i] + float32(1 - _SQUARE_DECAY) * (gradient[i] * gradient[i] - squares[i])
        mean = mean if abs(mean) > _SMALLEST_MEAN else float32(0)
        square = max(square, _SMALLEST_SQUARE)
        cell = cells[i] - settings.rate * mean / (np.sqrt(square * settings.square_correction) + settings.epsilon)
        # A cell that crosses a crest of the wave is folded back, and its momentum with it.
        if settings.triangle and (cell < 0 or cell > 1):
            cell = float32(1) - abs(float32(1) - abs(cell))
            mean = -mean
        cells[i] = cell
        means[i] = mean
        squares[i] = square
        values[i] = np.rint(cell * float32(255)) * float32(1 / 255) if settings.quantize else cell


class Adam:
    """Trains the flat float32 array `values` in place, as torch's Adam trains a `DifferentiableArray`."""

    def __init__(self, values: np.ndarray, *, triangle: bool = False, epsilon: float = 1e-15) -> None:
        self.values = values
        self.triangle = triangle
        self.epsilon = epsilon
        self.cells = values.copy()  # the values before rounding
        self.mean = np.zeros_like(values)
        self.square = np.zeros_like(values)
        self.steps = np.zeros((), np.int64)

    def state(self, prefix: str) -> dict[str, np.ndarray]:
        """Returns the arrays that a checkpoint saves, and restores in place."""
        return {f"{prefix}.{name}": getattr(self, name) for name in ("values", "cells", "mean", "square", "steps")}

    def step(self, gradient: np.ndarray, rate: float, *, quantize: bool = False) -> None:
        self.steps += 1
        mean_correction = 1 / (1 - _MEAN_DECAY ** int(self.steps))
        square_correction = 1 / (1 - _SQUARE_DECAY ** int(self.steps))
        settings = _Settings(
            float32(rate * mean_correction), float32(square_correction), float32(self.epsilon), self.triangle, quantize
        )

        def run_job(start: int) -> None:
            job = slice(start, start + _FLOATS_PER_JOB)
            _step(self.cells[job], self.values[job], gradient[job], self.mean[job], self.square[job], settings)

        parallel_map(run_job, range(0, len(gradient), _FLOATS_PER_JOB))


class MatrixAdam:
    """Trains a matrix in place, with a rate for each column, since its columns differ in scale."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        self._direction = Adam(np.zeros(matrix.size, float32))
        self.state = self._direction.state

    def step(self, gradient: np.ndarray, rates: np.ndarray) -> None:
        self._direction.cells[:] = 0
        self._direction.step(gradient.reshape(-1), 1.0)
        self.matrix += self._direction.values.reshape(self.matrix.shape) * rates
