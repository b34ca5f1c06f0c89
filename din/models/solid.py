"""A triangle mesh as a solid: exact signed distances, and samples around its surface."""

import math
from dataclasses import dataclass
from functools import cached_property

import igl
import numpy as np

from din.fields.volumes import corner_points
from din.imaging.resample import resize_corners
from din.system.errors import InputError

from .model import Model

NEAR = 0.005  # of the longest side: the spread of the samples that an SDF is scored on


def _without_long_edges(triangles: np.ndarray) -> np.ndarray:
    """The same surface in shorter triangles [F, 3, 3]. The slivers of CAD meshes make every query much slower."""
    limit = np.ptp(triangles, axis=(0, 1)).max() / 20
    done: list[np.ndarray] = []
    while len(triangles) and len(triangles) + sum(map(len, done)) < 200_000:
        edges = np.linalg.norm(triangles - np.roll(triangles, -1, 1), axis=2)
        long = edges.max(1) > limit
        done.append(triangles[~long])
        order = (edges[long].argmax(1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[long], order[..., None], 1).swapaxes(0, 1)
        triangles = np.concatenate([np.stack([a, (a + b) / 2, c], 1), np.stack([(a + b) / 2, b, c], 1)])
    return np.concatenate([*done, triangles])


@dataclass(frozen=True)
class Solid:
    name: str
    vertices: np.ndarray  # float64 [V, 3]
    faces: np.ndarray  # int64 [F, 3], facing outwards

    @classmethod
    def from_model(cls, model: Model, label: str) -> "Solid":
        triangles = []
        for part in model.parts:
            mesh = model.meshes[part.mesh]
            corners = (
                mesh.attributes["position"][mesh.triangles].astype(np.float64) @ part.matrix[:3, :3].T
                + part.matrix[:3, 3]
            )
            triangles.append(corners[:, ::-1] if np.linalg.det(part.matrix) < 0 else corners)
        vertices, faces = np.unique(
            _without_long_edges(np.concatenate(triangles)).reshape(-1, 3), axis=0, return_inverse=True
        )
        solid = cls(model.name, vertices, faces.reshape(-1, 3))
        if not solid.areas.sum() > 1e-9 * solid.longest**2 or np.ptp(vertices, axis=0).min() <= 1e-6 * solid.longest:
            raise InputError(f"{label}: the mesh is degenerate: it is flat or has no area, so it has no inside")
        winding = solid.winding(solid.near_surface(4000, np.random.default_rng(0)))
        if max(np.mean(winding > 0.5), np.mean(winding < -0.5)) < 0.005:
            raise InputError(f"{label}: the mesh encloses nothing: it is a sheet, or its faces point both ways")
        return (
            solid
            if np.mean(winding > 0.5) >= np.mean(winding < -0.5)
            else cls(model.name, vertices, solid.faces[:, ::-1].copy())
        )

    @cached_property
    def areas(self) -> np.ndarray:
        a, b, c = self.vertices[self.faces].swapaxes(0, 1)
        return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2

    @cached_property
    def longest(self) -> float:
        return float(np.ptp(self.vertices, axis=0).max())

    @property
    def box(self) -> np.ndarray:
        """[2, 3], with a margin."""
        return np.array([self.vertices.min(0) - 0.02 * self.longest, self.vertices.max(0) + 0.02 * self.longest])

    def near_surface(self, count: int, rng: np.random.Generator, spread: float | np.ndarray = NEAR) -> np.ndarray:
        """Uniform points of the surface, jittered with a standard deviation of `spread` of the longest side."""
        faces = self.faces[np.repeat(np.arange(len(self.faces)), rng.multinomial(count, self.areas / self.areas.sum()))]
        points = np.einsum("nk,nkc->nc", rng.dirichlet((1, 1, 1), count), self.vertices[faces])
        return points + rng.normal(size=(count, 3)) * spread * self.longest

    def winding(self, points: np.ndarray) -> np.ndarray:
        """Near 1 inside and 0 outside, even where the mesh has holes (Barill et al. 2018)."""
        return igl.fast_winding_number(self.vertices, self.faces, points.astype(np.float64))

    def inside(self, points: np.ndarray) -> np.ndarray:
        return self.winding(points) > 0.5

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Negative inside."""
        squared = igl.point_mesh_squared_distance(points.astype(np.float64), self.vertices, self.faces)[0]
        return np.sqrt(squared) * np.where(self.inside(points), -1, 1)

    def distance_grid(self, size: tuple[int, ...], band: float) -> np.ndarray:
        """[z, y, x] over `box`, corner-aligned: exact within `band` of the surface, and rough beyond."""
        box = self.box
        if math.prod(size) < 200_000:
            return (
                self.distance(box[0] + corner_points(size) * (box[1] - box[0])).reshape(size[::-1]).astype(np.float32)
            )
        coarse = tuple(side // 2 + 1 for side in size)
        reach = band + float(np.linalg.norm((box[1] - box[0]) / np.subtract(coarse, 1))) / 2
        grid = resize_corners(self.distance_grid(coarse, reach)[..., None], size)[..., 0]
        near = np.flatnonzero(np.abs(grid) < reach)
        grid.reshape(-1)[near] = self.distance(box[0] + corner_points(size, near) * (box[1] - box[0]))
        return grid
