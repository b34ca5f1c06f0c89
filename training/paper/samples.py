"""The supplement's training samples, in the fused kernel's packets: stratified uvs and footprints uⁿ."""

import math
from dataclasses import dataclass

import numpy as np

from din.materials.material import Material, MaterialSpec
from din.materials.usage import MARGIN_LEVELS, used_at
from din.training.network import PACKET, Batch

# Roberts's additive sequence in three dimensions. From step to step, it spreads the samples of a stratum evenly
# over u, v and the footprint, so that fewer steps average out their noise.
_SEQUENCE_STEP = 1.2207440846 ** -np.arange(1, 4)
_ROWS_IN_BAND = 32
_MOST_BANDS = 128


def footprint_exponent(spec: MaterialSpec) -> float:
    """Returns the n for which half of the footprints uⁿ, with u uniform, are at most one texel."""
    return math.log2(max(2, spec.side))


@dataclass(frozen=True)
class Points:
    """Where one step samples. The samples of a packet lie side by side, and share their v and their footprint."""

    uv: np.ndarray  # float32 [packets, 2, PACKET]
    footprint: np.ndarray  # [packets]: the side of a pixel, in uv


class Strata:
    """Cuts the uv square into strata of about `side` by `side` texels, and puts one sample into each at every step."""

    def __init__(self, material: Material, side: float, seed: int) -> None:
        self.material = material
        width, height = material.spec.size
        self._bands = int(np.clip(height / side // (2 * _ROWS_IN_BAND) * 2, 2, _MOST_BANDS))
        self._rows = math.ceil(height / side / self._bands) * self._bands
        packets_in_row = math.ceil(width / side / PACKET)
        self._columns = packets_in_row * PACKET

        self._row, packet_in_row = np.divmod(np.arange(self._rows * packets_in_row), packets_in_row)
        self._column = (packet_in_row[:, None] * PACKET + np.arange(PACKET)).astype(np.float32)
        self._phase = np.random.default_rng(seed).random((len(self._row), 3))

    def footprints(self, uniform: np.ndarray) -> np.ndarray:
        """Turns numbers from 0 to 1 into footprints."""
        return uniform ** footprint_exponent(self.material.spec)

    def points(self, step: int) -> Points:
        across, down, uniform = ((self._phase + step * _SEQUENCE_STEP) % 1).T
        uv = np.empty((len(self._row), 2, PACKET), np.float32)
        uv[:, 0] = (self._column + across[:, None].astype(np.float32)) / self._columns
        uv[:, 1] = ((self._row + down) / self._rows)[:, None]
        return Points(uv, self.footprints(uniform))

    def batch(self, points: Points) -> Batch:
        """Returns the samples at `points`, with weights that sum to 1, and with no targets yet."""
        side = self.material.spec.side
        packets = len(points.uv)
        # The decoder takes every footprint below a texel for a texel.
        footprint = np.maximum(points.footprint, 1 / side).astype(np.float32)
        lod = np.log2(footprint * side).clip(0).astype(np.float32)

        inputs = np.empty((packets, 3, PACKET), np.float32)
        inputs[:, :2] = points.uv
        inputs[:, 2] = footprint[:, None]
        weight = np.ones((packets, PACKET), np.float32)
        if self.material.used is not None:
            # Beyond those levels, a pixel on a triangle also sees the texels outside the mask.
            weight *= used_at(self.material.used, inputs[:, 0], inputs[:, 1]) | (lod[:, None] > MARGIN_LEVELS)
        return Batch(
            inputs=inputs,
            lod=np.repeat(lod[:, None], PACKET, 1),
            weight=weight / max(1, weight.sum()),
            target=np.empty((packets, 0, PACKET), np.float32),
            group=np.zeros(packets, np.int32),
            band_starts=np.arange(self._bands + 1) * (packets // self._bands),
            band_input=1,
        )
