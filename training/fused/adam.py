"""Adam, fused with the primitive's triangle non-linearity and its rounding to 8 bits."""

from typing import Any

import numpy as np

from din.system.threads import parallel_map

from .simd import kernel

F = np.float32
_JOB = 1 << 18
_BETAS = (0.9, 0.99)


@kernel
def _step(
    cells: Any, values: Any, gradient: Any, mean: Any, square: Any,
    rate: Any, unbias: Any, epsilon: Any, triangle: bool, quantize: bool,
) -> None:  # fmt: skip
    for i in range(len(cells)):
        m = mean[i] + F(1 - _BETAS[0]) * (gradient[i] - mean[i])
        s = square[i] + F(1 - _BETAS[1]) * (gradient[i] * gradient[i] - square[i])
        # Moments of untouched cells decay into denormals, which are many times slower.
        m, s = m if abs(m) > F(1e-30) else F(0), max(s, F(1e-35))
        cell = cells[i] - rate * m / (np.sqrt(s * unbias) + epsilon)
        # A cell that crosses a crest of the wave is folded back, and its momentum with it.
        folded = triangle and (cell < 0 or cell > 1)
        cell = F(1) - abs(F(1) - abs(cell)) if folded else cell
        cells[i], mean[i], square[i] = cell, -m if folded else m, s
        values[i] = np.rint(cell * F(255)) * F(1 / 255) if quantize else cell


class Adam:
    """Trains the flat float32 array `values` in place, as torch's Adam trains a `DifferentiableArray`."""

    def __init__(self, values: np.ndarray, *, triangle: bool = False, epsilon: float = 1e-15) -> None:
        self.values, self.triangle, self.epsilon = values, triangle, epsilon
        self.cells, self.mean, self.square = values.copy(), np.zeros_like(values), np.zeros_like(values)
        self.steps = np.zeros((), np.int64)

    def state(self, prefix: str) -> dict[str, np.ndarray]:
        return {f"{prefix}.{name}": getattr(self, name) for name in ("values", "cells", "mean", "square", "steps")}

    def step(self, gradient: np.ndarray, rate: float, *, quantize: bool = False) -> None:
        self.steps += 1
        first, second = (1 / (1 - beta ** int(self.steps)) for beta in _BETAS)
        arrays = (self.cells, self.values, gradient, self.mean, self.square)
        settings = (F(rate * first), F(second), F(self.epsilon), self.triangle, quantize)
        parallel_map(lambda i: _step(*(a[i : i + _JOB] for a in arrays), *settings), range(0, len(gradient), _JOB))


class MatrixAdam:
    """For a matrix whose columns differ in scale, so that each has its own rate."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        self._direction = Adam(np.zeros(matrix.size, F))
        self.state = self._direction.state

    def step(self, gradient: np.ndarray, rates: np.ndarray) -> None:
        self._direction.cells[:] = 0
        self._direction.step(gradient.reshape(-1), 1.0)
        self.matrix += self._direction.values.reshape(self.matrix.shape) * rates
