"""A model's look: its frame under the reference BRDF, against the frame of its source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from din.imaging.metrics import mse_to_psnr
from din.models.model import Model
from din.renderer.headless import headless_renderer
from din.renderer.modes import SOURCE
from din.renderer.scene import Scene

LOOK_SIZE = (1400, 1400)
PATCH = 16  # pixels a side
_AS_STORED = replace(SOURCE, texture="din")  # a set that is not compressed is drawn from its images
_SURFACE_NUMBERS = replace(_AS_STORED, aov="material_id")


@dataclass(frozen=True)
class View:
    """A change to the camera and the lights that `din render` gives a model. Angles are in radians."""

    yaw: float = 0.0
    pitch: float = 0.0
    zoom: float = 1.0
    light_yaw: float = 0.0
    sky: float = 1.0  # the environment's intensity

    def of(self, scene: Scene) -> Scene:
        camera = replace(scene.camera, distance=scene.camera.distance / self.zoom)
        camera.orbit(self.yaw, self.pitch)
        lights = [replace(light, yaw=light.yaw + self.light_yaw) for light in scene.lights]
        return replace(scene, camera=camera, lights=lights, environment_intensity=self.sky)


@dataclass(frozen=True)
class Frame:
    pixels: np.ndarray  # float32 [height, width, 3], sRGB
    surfaces: np.ndarray  # int [height, width]: each pixel's surface, or -1 for the background


@dataclass(frozen=True)
class Patch:
    x: int  # of its top left pixel
    y: int
    psnr: float


def draw_views(model: Model, views: Sequence[View] = (View(),), size: tuple[int, int] = LOOK_SIZE) -> list[Frame]:
    scene = Scene.framing(model)
    frames = []
    with headless_renderer(scene, size) as renderer:
        for view in views:
            renderer.set_scene(view.of(scene))
            numbers = renderer.image(_SURFACE_NUMBERS, linear=True)[..., 0]
            frames.append(Frame(renderer.image(_AS_STORED), np.rint(numbers).astype(np.int32) - 1))
    return frames


def _pixel_errors(frame: Frame, source: Frame) -> np.ndarray:
    return np.square(frame.pixels - source.pixels).mean(-1)


def own_pixels_psnr(frame: Frame, source: Frame) -> float:
    """Scores the pixels that the model covers in either frame. The background would flatter a small model."""
    covered = (frame.surfaces >= 0) | (source.surfaces >= 0)
    return mse_to_psnr(float(_pixel_errors(frame, source)[covered].sum(dtype=np.float64)) / max(1, covered.sum()))


def _patch_errors(frame: Frame, source: Frame) -> np.ndarray:
    """Returns the mean squared error of the patch at every position, by its top left pixel."""
    errors = _pixel_errors(frame, source)
    for axis in (0, 1):
        side = min(PATCH, errors.shape[axis])
        errors = np.lib.stride_tricks.sliding_window_view(errors, side, axis).mean(-1)
    return errors


def patch_psnr(frame: Frame, source: Frame, patch: Patch) -> float:
    """Scores a frame at the place of a patch."""
    errors = _pixel_errors(frame, source)[patch.y : patch.y + PATCH, patch.x : patch.x + PATCH]
    return mse_to_psnr(float(errors.mean()))


def worst_patches(frame: Frame, source: Frame, count: int = 1, apart: int = PATCH) -> list[Patch]:
    """Finds up to `count` patches, the worst first, that lie at least `apart` pixels from each other."""
    errors = _patch_errors(frame, source)
    patches: list[Patch] = []
    while len(patches) < count and errors.max() >= 0:
        y, x = map(int, np.unravel_index(errors.argmax(), errors.shape))
        patches.append(Patch(x, y, mse_to_psnr(float(errors[y, x]))))
        errors[max(0, y - apart + 1) : y + apart, max(0, x - apart + 1) : x + apart] = -1
    return patches


def surface_at(source: Frame, patch: Patch) -> int | None:
    """Finds the surface that covers most of a patch."""
    surfaces = source.surfaces[patch.y : patch.y + PATCH, patch.x : patch.x + PATCH]
    return int(np.bincount(surfaces[surfaces >= 0]).argmax()) if (surfaces >= 0).any() else None


def look_scores(frame: Frame, source: Frame) -> dict[str, float]:
    return {"look_psnr": own_pixels_psnr(frame, source), "worst_patch_psnr": worst_patches(frame, source)[0].psnr}
