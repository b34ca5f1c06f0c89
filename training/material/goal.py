"""What the default layout is trained towards: the source's mips, with each channel stretched by its weight."""

import numpy as np

from din.materials.material import MaterialSpec, channel_bounds

from .linear_fit import Target
from .pyramid import Pyramid


def unit_z(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The stored z of a unit normal, from its stored x and y. It levels off where it would be steepest."""
    return np.sqrt(np.maximum(1 - np.square(2 * x - 1) - np.square(2 * y - 1), 0) + 0.02) / 2 + 0.5


class Goal:
    def __init__(self, spec: MaterialSpec, mips: list[np.ndarray], weights: np.ndarray, cascade: bool) -> None:
        self.spec, self.mips = spec, mips
        self.bounds = channel_bounds(np.stack([channel_bounds(mip) for mip in mips]))
        # An HDR channel counts relative to its range, or it would take every byte from the others.
        self.weights = (weights / weights.mean() / np.maximum(np.ptp(self.bounds, axis=0), 1) ** 2).astype(np.float32)
        # Weights act by stretching the channels, so that every part of training heeds them alike.
        self.scales = np.sqrt(self.weights)
        whole = cascade and spec.roles.get("normal") == (None, None, None)
        self.normal = spec.channels.index(("normal", 0)) if whole else None  # its first channel
        self.z_share = 0.0 if self.normal is None else self._z_share(self.normal)

    def _z_share(self, first: int) -> float:
        """How much of the detail in the normal's z follows from x and y. Maps are often not of unit length."""
        texels = self.mips[0][:: 1 + len(self.mips[0]) // 128]
        columns = np.dstack([unit_z(texels[..., first], texels[..., first + 1]), texels[..., first : first + 3]])
        steps = (columns - np.roll(columns, 2, 1)).reshape(-1, 4).astype(np.float64)
        return float(np.clip(np.linalg.lstsq(steps[:, :3], steps[:, 3], 1e-6)[0][0], 0, 1))

    def linear_target(self, mips: list[np.ndarray] | None = None) -> Target:
        """Of all the mips, or of parts of them. It leaves out what the cascade will give of the normal's z."""
        pyramid = Pyramid.of_mips(mips or self.mips, self.spec.wrap)
        for level in pyramid.levels:
            if self.normal is not None:
                level[self.normal + 2] -= self.z_share * (unit_z(*level[self.normal : self.normal + 2]) - 1)
            level *= self.scales[:, None, None]
        return Target(pyramid)
