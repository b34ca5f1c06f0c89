"""Keeps the 0 and 1 of masks exact, away from their edges.

The decoder clamps, so a texel is exact once its result lies past the bound. A mask's saturated texels
therefore aim beyond their bounds, and those that still fall short aim further. They stop at a limit, since
exact texels along an edge would steepen it, and cost several dB between the texels.
"""

import numpy as np

from din.materials.roles import ROLES
from din.training.linear import thinned
from din.training.network import Backend

from .goal import Goal
from .samples import CENTRES, FilteredSamples

CENTRE_WEIGHT = 0.1  # of the loss that lies at the texels' centres, in a material with a mask
_MARGIN, _PUSH, _LIMIT = 0.04, 0.08, 0.3  # in ranges of the mask


def mask_channels(goal: Goal) -> list[int]:
    """Opacity, and any map that lies mostly at its two ends, which are far apart, and is metallic or starts at 0."""
    texels, (low, high) = thinned(goal.mips[0]), goal.bounds
    saturated = (np.mean((texels <= low) | (texels >= high), 0) > 0.5) & (high - low > 0.25)
    return [
        index
        for index, (role, _) in enumerate(goal.spec.channels)
        if ROLES[role].channels == 1 and role != "height"
        if role == "opacity" or (saturated[index] and (role == "metallic" or low[index] == 0))
    ]


class Masks:
    def __init__(self, samples: FilteredSamples, channels: list[int]) -> None:
        self.samples, self.bounds, self.channels = samples, samples.bounds, channels
        for numbers, batch in samples.chunks(CENTRES) if channels else ():
            for channel in channels:
                self._aim_further(numbers, channel, self._sides(channel, batch.target[:, channel]) * _MARGIN)

    def _sides(self, channel: int, target: np.ndarray) -> np.ndarray:
        """−1 for the texels at the low bound, 1 for those at the high one, and 0 between."""
        low, high = self.bounds[:, channel] + np.array([1e-3, -1e-3]) * np.ptp(self.bounds[:, channel])
        return (target >= high).astype(np.float32) - (target <= low)

    def _aim_further(self, numbers: np.ndarray, channel: int, amounts: np.ndarray) -> None:
        shift, extent = self.samples.shift(channel), np.ptp(self.bounds[:, channel])
        shift[numbers] = (shift[numbers] + amounts * extent).clip(-_LIMIT * extent, _LIMIT * extent)

    def push(self, backend: Backend) -> None:
        for numbers, batch in self.samples.chunks(CENTRES):
            results = backend.forward(batch)
            for channel in self.channels:
                sides, result = self._sides(channel, batch.target[:, channel]), results[:, channel]
                low, high = self.bounds[:, channel]
                slack = np.where(sides > 0, result - high, low - result)
                self._aim_further(numbers, channel, sides * (slack < _MARGIN / 2 * (high - low)) * _PUSH)
