"""Keeps the 0 and 1 of masks exact, away from their edges.

The decoder clamps, so a texel is exact once its result lies past the bound. A mask's saturated texels
therefore aim beyond their bounds, and those that still fall short aim further. They stop at a limit, since
exact texels along an edge would steepen it, and cost several dB between the texels.
"""

import numpy as np

from din.materials.roles import ROLES
from din.system.threads import parallel_map
from din.training.fused.texel_runs import CENTRES
from din.training.linear import thinned
from din.training.network import PACKET, Backend

from .objective import Objective
from .samples import FilteredSamples

CENTRE_WEIGHT = 0.1  # of the loss that lies at the texels' centres, in a material with a mask
# In ranges of the mask: how far past the bound a texel aims at first, how much further at each push, and at most.
_MARGIN = 0.04
_PUSH = 0.08
_LIMIT = 0.3
_CHUNK = 4096  # packets


def mask_channels(objective: Objective) -> list[int]:
    """Finds opacity, and any map that lies mostly at its two far-apart ends and is metallic or starts at 0."""
    texels = thinned(objective.mips[0])
    low, high = objective.bounds
    is_saturated = (np.mean((texels <= low) | (texels >= high), 0) > 0.5) & (high - low > 0.25)
    channels = []
    for index, (role, _) in enumerate(objective.spec.channels):
        may_be_mask = role == "metallic" or (low[index] == 0 and ROLES[role].channels == 1 and role != "height")
        if role == "opacity" or (may_be_mask and is_saturated[index]):
            channels.append(index)
    return channels


class Masks:
    """Sets the `shifts` of the samples at the texels' centres."""

    def __init__(self, samples: FilteredSamples, channels: list[int]) -> None:
        self.channels = channels
        self._samples = samples
        for channel in channels:
            samples.shifts[channel] = np.zeros((len(samples), PACKET), np.float32)
        centres = np.flatnonzero(samples.group == CENTRES) if channels else np.empty(0, np.int64)
        self._chunks = [centres[start : start + _CHUNK] for start in range(0, len(centres), _CHUNK)]
        parallel_map(self._start, self._chunks)

    def _start(self, packets: np.ndarray) -> None:
        targets = self._samples.packets(packets).target
        for channel in self.channels:
            low, high = self._samples.bounds[:, channel]
            tolerance = 1e-3 * (high - low)
            is_high = targets[:, channel] >= high - tolerance
            is_low = targets[:, channel] <= low + tolerance
            self._samples.shifts[channel][packets] = (is_high.astype(np.float32) - is_low) * _MARGIN * (high - low)

    def push(self, backend: Backend) -> None:
        """Aims further at the saturated texels whose results are not yet clearly past their bound."""
        for packets in self._chunks:
            results = backend.forward(self._samples.packets(packets))
            for channel in self.channels:
                low, high = self._samples.bounds[:, channel]
                extent = high - low
                shift = self._samples.shifts[channel][packets]
                past_bound = np.where(shift > 0, results[:, channel] - high, low - results[:, channel])
                shift += np.sign(shift) * (past_bound < _MARGIN / 2 * extent) * (_PUSH * extent)
                self._samples.shifts[channel][packets] = shift.clip(-_LIMIT * extent, _LIMIT * extent)
