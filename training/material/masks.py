"""Keeps the 0 and 1 of masks exact.

The decoder clamps, so a texel is exact once its result lies past the bound. A mask's saturated texels
therefore aim beyond their bounds, and those that still fall short aim further.
"""

import numpy as np

from din.materials.material import MaterialSpec
from din.materials.roles import ROLES
from din.training.network import Backend

from .samples import MipSamples

_MARGIN, _PUSH, _LIMIT = 0.04, 0.08, 1.5  # in ranges of the mask


class Masks:
    def __init__(self, samples: MipSamples, spec: MaterialSpec) -> None:
        self.samples, self.bounds = samples, samples.bounds
        texels = samples.some_texels()
        self.channels = [
            index for index, (role, _) in enumerate(spec.channels) if self._is_mask(index, role, texels[:, index])
        ]
        for numbers, batch in samples.chunks(samples.group == 0) if self.channels else ():
            for channel in self.channels:
                self._aim_further(numbers, channel, self._sides(channel, batch.target[:, channel]) * _MARGIN)

    def _sides(self, channel: int, target: np.ndarray) -> np.ndarray:
        """−1 for the texels at the low bound, 1 for those at the high one, and 0 between."""
        return (target >= self.bounds[1, channel]).astype(np.float32) - (target <= self.bounds[0, channel])

    def _is_mask(self, channel: int, role: str, values: np.ndarray) -> bool:
        """Opacity, or a map that lies mostly at its two ends and is metallic or starts at 0."""
        if ROLES[role].channels > 1 or role == "height":
            return False
        saturated = np.abs(self._sides(channel, values)).mean() > 0.5
        return role == "opacity" or (saturated and (role == "metallic" or self.bounds[0, channel] == 0))

    def _aim_further(self, numbers: np.ndarray, channel: int, amounts: np.ndarray) -> None:
        shift, extent = self.samples.shift(channel), np.ptp(self.bounds[:, channel])
        shift[numbers] = (shift[numbers] + amounts * extent).clip(-_LIMIT * extent, _LIMIT * extent)

    def push(self, backend: Backend) -> None:
        for numbers, batch in self.samples.chunks(self.samples.group == 0):
            results = backend.forward(batch)
            for channel in self.channels:
                sides, result = self._sides(channel, batch.target[:, channel]), results[:, channel]
                low, high = self.bounds[:, channel]
                slack = np.where(sides > 0, result - high, low - result)
                self._aim_further(numbers, channel, sides * (slack < _MARGIN / 2 * (high - low)) * _PUSH)
