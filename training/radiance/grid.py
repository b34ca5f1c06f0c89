"""The uncompressed field: a Direct Voxel grid (Sun et al. 2022) without its MLP, and its `.npz` file."""

import math
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from din.fields.volumes import corner_points, dilate, occupied_cells, skip_distances
from din.system import atomic
from din.system.errors import InputError
from din.system.limits import check_memory
from din.training.fused import rays

from .render import Scene

F = np.float32
EMPTY = -14.0  # the density of empty space
STEP = 0.5  # of a voxel


@dataclass
class Grid:
    """Only the corners that matter are stored: `index` gives their rows, and row 0 is empty space."""

    box: np.ndarray
    index: np.ndarray  # int32 [z, y, x]
    density: np.ndarray  # [rows, 1]: the logit of one step's opacity
    features: np.ndarray  # [rows, 12]

    @classmethod
    def allocate(cls, box: np.ndarray, kept: np.ndarray) -> "Grid":
        index = np.where(kept, np.cumsum(kept, dtype=np.int32).reshape(kept.shape), 0).astype(np.int32)
        rows = int(kept.sum()) + 1
        return cls(box, index, np.full((rows, 1), EMPTY, F), np.zeros((rows, 12), F))

    @property
    def size(self) -> tuple[int, ...]:
        return self.index.shape[::-1]

    @property
    def step(self) -> float:
        return STEP * float(((self.box[1] - self.box[0]) / np.subtract(self.size, 1)).mean())

    @property
    def dense_bytes(self) -> int:
        """Of 13 float32 channels at every corner: what a ratio is taken against."""
        return 13 * 4 * self.index.size

    def points(self) -> np.ndarray:
        """Of rows 1 and up."""
        return corner_points(self.size, np.flatnonzero(self.index))

    def read(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        rays.read_sparse(self.index, cells, points, out := np.empty((len(points), cells.shape[1]), F))
        return out

    def occupied(self, size: tuple[int, ...], least: float) -> np.ndarray:
        """The cells of a grid of `size` that touch a corner denser than `least`."""
        points, reach = self.points()[self.density[1:, 0] > least], 0.999 / np.subtract(self.size, 1)
        return np.any(
            [occupied_cells(points + (2 * corner - 1) * reach, size) for corner in corner_points((2, 2, 2))], 0
        )

    def scene(self, least: float = EMPTY) -> Scene:
        skip = skip_distances(self.occupied(tuple(side - 1 for side in self.size), least))
        return Scene(
            self.box, self.step, skip, lambda x: self.read(self.density, x), lambda x: self.read(self.features, x)
        )

    def save(self, path: Path) -> None:
        with atomic.replacing(path) as temporary, temporary.open("wb") as file:
            np.savez_compressed(
                file, density=self.density[self.index, 0], features=self.features[self.index], box=self.box
            )

    @classmethod
    def load(cls, path: Path) -> "Grid":
        try:
            with zipfile.ZipFile(path) as archive:
                check_memory(2 * sum(member.file_size for member in archive.infolist()), f"{path}: its grid")
            with np.load(path) as file:
                if missing := {"density", "features"} - set(file):
                    raise ValueError(f"it has no array called {missing.pop()}")
                density, features = (np.asarray(file[name], F) for name in ("density", "features"))
                box = np.array(file.get("box", [[-1] * 3, [1] * 3]), float)
            if density.ndim != 3 or min(density.shape) < 2 or features.shape != (*density.shape, 12):
                raise ValueError(
                    f"density {density.shape} and features {features.shape} are not [z, y, x] and [z, y, x, 12]"
                )
            if box.shape != (2, 3) or not (box[1] > box[0]).all():
                raise ValueError("box is not [[low x, y, z], [high x, y, z]]")
            if not all(np.isfinite(values).all() for values in (density, features, box)):
                raise ValueError("it holds NaN or infinite values")
            if not (density > -6).any():
                raise ValueError("its density is empty everywhere")
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path}: cannot read the grid: {error}") from error
        grid = cls.allocate(box, kept := dilate(density > EMPTY + 2))
        grid.density[1:, 0], grid.features[1:] = density[kept], features[kept]
        return grid


def rescaled_density(density: np.ndarray, factor: float) -> np.ndarray:
    """The same medium, for steps `factor` times as long."""
    depth = np.logaddexp(0, density) * factor
    return np.maximum(depth + np.log(-np.expm1(-depth) + math.exp(EMPTY)), EMPTY).astype(F)
