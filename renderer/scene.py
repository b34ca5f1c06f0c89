"""A model with a camera and lights."""

import math
from dataclasses import dataclass, field

import numpy as np
from pyglm import glm

from din.format.array import Array
from din.models.model import Model

from .modes import MAX_LIGHTS


@dataclass
class Camera:
    """Orbits a target. Angles are in radians; y is up."""

    target: glm.vec3
    distance: float
    yaw: float = 0.0
    pitch: float = 0.2
    field_of_view: float = math.radians(35)  # across the shorter side

    @property
    def eye(self) -> glm.vec3:
        flat = math.cos(self.pitch)
        return self.target + float(self.distance) * glm.vec3(
            flat * math.sin(self.yaw), math.sin(self.pitch), flat * math.cos(self.yaw)
        )

    @property
    def axes(self) -> glm.mat3:
        """Right, up and backward, as columns."""
        return glm.transpose(glm.mat3(glm.lookAt(self.eye, self.target, glm.vec3(0, 1, 0))))

    def _pixel_size(self, size: tuple[int, int]) -> float:
        return 2 * math.tan(self.field_of_view / 2) / min(size)

    def view_projection(self, size: tuple[int, int]) -> glm.mat4:
        vertical = 2 * math.atan(self._pixel_size(size) * size[1] / 2)
        projection = glm.infinitePerspective(vertical, size[0] / size[1], self.distance / 50)
        return projection * glm.lookAt(self.eye, self.target, glm.vec3(0, 1, 0))

    def rays(self, size: tuple[int, int]) -> glm.mat3:
        """From (pixel x, pixel y, 1) to a direction whose view-space depth is 1."""
        step = self._pixel_size(size)
        return self.axes * glm.mat3(step, 0, 0, 0, step, 0, -step * size[0] / 2, -step * size[1] / 2, -1)

    def orbit(self, yaw: float, pitch: float) -> None:
        self.yaw += yaw
        self.pitch = min(1.55, max(-1.55, self.pitch + pitch))

    def pan(self, right: float, up: float) -> None:
        """In heights of the picture."""
        self.target = self.target + self.axes * glm.vec3(right, up, 0) * self.distance * self._pixel_size((1, 1))


class PosedCamera(Camera):
    """At a fixed pose [3, 4], from the camera to the world, with a focal length in pixels. For volumes only."""

    def __init__(self, pose: np.ndarray, focal: float) -> None:
        super().__init__(glm.vec3(*pose[:, 3] - pose[:, 2]), 1.0)
        self._pose, self._focal = pose, focal

    @property
    def eye(self) -> glm.vec3:
        return glm.vec3(*self._pose[:, 3])

    @property
    def axes(self) -> glm.mat3:
        return glm.mat3(*self._pose[:, :3].T.ravel())

    def _pixel_size(self, size: tuple[int, int]) -> float:
        return 1 / self._focal


@dataclass
class Light:
    """A point light. Angles are in radians, about the scene's centre; the distance is in scene radii."""

    yaw: float
    pitch: float
    distance: float
    color: tuple[float, float, float]
    strength: float  # the irradiance that it gives at the centre


def light_rig() -> list[Light]:
    """A key, a fill, two rim lights, and twelve small coloured ones around them."""
    rig = [
        Light(-0.9, 0.7, 2.0, (1.0, 0.9, 0.76), 3.2),
        Light(1.1, 0.4, 2.0, (0.7, 0.82, 1.0), 1.0),
        Light(2.6, 0.65, 1.8, (1.0, 0.85, 0.7), 1.1),
        Light(-2.4, 0.5, 1.8, (0.75, 0.85, 1.0), 0.8),
    ]
    for index in range(MAX_LIGHTS - len(rig)):
        red, green, blue = (0.75 + 0.25 * math.cos(index * 2.4 + phase) for phase in (0, 2.1, 4.2))
        rig.append(Light(index * 2.4, 0.3 + 0.25 * (index % 4), 1.6, (red, green, blue), 0.22))
    return rig


@dataclass
class Scene:
    model: Model
    camera: Camera
    centre: glm.vec3
    radius: float
    lights: list[Light] = field(default_factory=light_rig)
    environment: np.ndarray | None = None  # an equirectangular image in linear light, or the built-in sky
    environment_intensity: float = 1.0
    shading_arrays: dict[str, Array] = field(default_factory=dict)  # in place of the shipped shading arrays
    shading: str | None = None  # the model that those are for
    horizon: bool = False  # whether a floor reaches it, so that the background is drawn sharp

    @classmethod
    def framing(cls, model: Model) -> "Scene":
        corners = (model := model.near_origin()).part_bounds().reshape(-1, 3)
        low, high = corners.min(0), corners.max(0)
        centre, radius = glm.vec3(*(low + high) / 2), float(np.linalg.norm(high - low)) / 2 or 1.0
        # A flat model is seen from the front; a solid one from a little to the side and above.
        turn = 0.0 if (high - low)[2] < 0.4 * radius else 1.0
        return cls(model, Camera(centre, 3.1 * radius, 0.45 * turn, 0.3 * turn), centre, radius)

    @classmethod
    def gallery(cls, model: Model) -> "Scene":
        camera = Camera(glm.vec3(-0.05, 1.0, 0), 7.9, 0.0, 0.2)
        return cls(model, camera, glm.vec3(0, 0.8, 0), 4.0, horizon=True)

    def light_uniforms(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The first lights' positions and intensities, each [count, 3]."""
        lights = self.lights[:count]
        positions = [Camera(self.centre, l.distance * self.radius, l.yaw, l.pitch).eye for l in lights]
        intensities = [np.multiply(l.color, l.strength * (l.distance * self.radius) ** 2) for l in lights]
        return np.array(positions, np.float32), np.array(intensities, np.float32)
