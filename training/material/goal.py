"""What the default layout is trained towards: the source's mips, with each channel stretched by its weight."""

from dataclasses import replace

import numpy as np

from din.imaging.resample import strips
from din.materials.material import MaterialSpec, channel_bounds
from din.materials.roles import ROLES

from .linear_target import Target
from .pyramid import Grid, Pyramid


def unit_z(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The stored z of a unit normal, from its stored x and y. It levels off where it would be steepest."""
    return np.sqrt(np.maximum(1 - np.square(2 * x - 1) - np.square(2 * y - 1), 0) + 0.02) / 2 + 0.5


class Goal:
    def __init__(
        self,
        spec: MaterialSpec,
        mips: list[np.ndarray],
        weights: np.ndarray,
        cascade: bool,
        used: np.ndarray | None = None,
    ) -> None:
        self.spec, self.mips, self.used = spec, mips, used
        self.bounds = channel_bounds(np.stack([channel_bounds(mip) for mip in mips]))
        # An HDR channel counts relative to its range, or it would take every byte from the others.
        self.weights = (weights / weights.mean() / np.maximum(np.ptp(self.bounds, axis=0), 1) ** 2).astype(np.float32)
        # Colours and normals seldom rest on their own bounds, and a GPU clamps to [0, 1] for nothing.
        wide = [ROLES[role].channels > 1 for role, _ in spec.channels] & (self.bounds[0] >= 0) & (self.bounds[1] <= 1)
        self.bounds[:, wide] = [[0], [1]]
        # Weights act by stretching the channels, so that every part of training heeds them alike.
        self.scales = np.sqrt(self.weights)
        whole = cascade and spec.roles.get("normal") == (None, None, None)
        self.normal = spec.channels.index(("normal", 0)) if whole else None  # its first channel
        self.z_share = 0.0 if self.normal is None else self._z_share(self.normal)

    def _z_share(self, first: int) -> float:
        """How much of the detail in the normal's z follows from x and y. Maps are often not of unit length."""
        texels = self.mips[0][:: 1 + len(self.mips[0]) // 128].astype(np.float32)
        columns = np.dstack([unit_z(texels[..., first], texels[..., first + 1]), texels[..., first : first + 3]])
        steps = (columns - np.roll(columns, 2, 1)).reshape(-1, 4).astype(np.float64)
        return float(np.clip(np.linalg.lstsq(steps[:, :3], steps[:, 3], 1e-6)[0][0], 0, 1))

    def linear_target(self, mips: list[np.ndarray] | None = None) -> Target:
        """Of all the mips, or of parts of them. It leaves out what the cascade will give of the normal's z."""
        mips, matrix = mips or self.mips, np.diag(self.scales)
        grid = Grid.of_mips(mips, self.spec.wrap)
        # A large material's levels already lie plane by plane, so each is a chain by itself.
        parts = [range(n, n + 1) for n in range(len(mips))] if mips[0].dtype == np.float16 else [grid.held]
        terms = [(Pyramid.of_levels(replace(grid, held=p), mips[p.start : p.stop]), matrix) for p in parts]
        if self.normal is not None and self.z_share:
            z = Pyramid.zeros(grid, 1, mips[0].dtype)
            for level, mip in zip(grid.split(z.cells), mips, strict=True):
                for rows in strips(mip.shape):
                    x, y = (mip[rows, :, self.normal + axis].astype(np.float32) for axis in (0, 1))
                    level[rows, :, 0] = unit_z(x, y) - 1
            terms.append((z, -self.z_share * matrix[:, self.normal + 2, None]))
        return Target(grid, terms)
