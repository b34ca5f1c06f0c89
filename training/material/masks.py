"""Keeps the 0 and 1 of masks exact.

The decoder clamps, so a texel is exact once its result lies past the bound. A mask's saturated texels
therefore aim beyond their bounds, and those that still fall short aim further.
"""

import numpy as np

from ...material import MaterialSpec
from ...roles import ROLES
from ..network import Batch

_MARGIN, _PUSH, _LIMIT = 0.04, 0.08, 1.5  # in ranges of the mask


class Masks:
    def __init__(self, batch: Batch, bounds: np.ndarray, spec: MaterialSpec) -> None:
        self.batch, self.bounds = batch, bounds
        self.texels = np.flatnonzero(batch.group == 0)
        self.channels = [index for index, (role, _) in enumerate(spec.channels) if self._is_mask(index, role)]
        for channel in self.channels:
            self._aim_further(channel, self._sides(channel), _MARGIN)

    def _sides(self, channel: int) -> np.ndarray:
        """−1 for the texels at the low bound, 1 for those at the high one, and 0 between."""
        target = self.batch.target[self.texels, channel]
        return (target >= self.bounds[1, channel]).astype(np.float32) - (target <= self.bounds[0, channel])

    def _is_mask(self, channel: int, role: str) -> bool:
        """Opacity, or a map that lies mostly at its two ends and is metallic or starts at 0."""
        if ROLES[role].channels > 1 or role == "height":
            return False
        saturated = np.abs(self._sides(channel)).mean() > 0.5
        return role == "opacity" or (saturated and (role == "metallic" or self.bounds[0, channel] == 0))

    def _aim_further(self, channel: int, sides: np.ndarray, amount: float) -> None:
        low, high = self.bounds[:, channel]
        target = self.batch.target[self.texels, channel] + sides * (amount * (high - low))
        self.batch.target[self.texels, channel] = target.clip(low - _LIMIT * (high - low), high + _LIMIT * (high - low))

    def push(self, results: np.ndarray) -> None:
        for channel in self.channels:
            sides, result, (low, high) = self._sides(channel), results[self.texels, channel], self.bounds[:, channel]
            slack = np.where(sides > 0, result - high, low - result)
            self._aim_further(channel, sides * (slack < _MARGIN / 2 * (high - low)), _PUSH)
