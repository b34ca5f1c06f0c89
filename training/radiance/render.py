"""Differentiable volume rendering of any pair of fields: the voxel grid, or its compressed form."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from din.imaging.metrics import psnr
from din.inputs.views import Views
from din.system.threads import parallel_map
from din.training.fused import rays

log = logging.getLogger("din")
F = np.float32
Function = Callable[[np.ndarray], np.ndarray]
_FAINT = 1e-4  # a sample with less weight gets no colour
_JOB = 2048  # rays


def encode_directions(directions: np.ndarray) -> np.ndarray:
    """The positional encoding that a colour's four features are mixed with: 1, and sin of each component."""
    return np.column_stack([np.ones(len(directions), F), np.sin(directions)])


@dataclass(frozen=True)
class Scene:
    box: np.ndarray
    step: float
    skip: np.ndarray  # uint8 [z, y, x]
    density: Function  # [N, 3] → [N, 1]
    features: Function  # [N, 3] → [N, 12]

    def march(self, origins: np.ndarray, directions: np.ndarray, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each ray's first sample [rays + 1], and the samples [N, 3]."""
        extent = self.box[1] - self.box[0]
        o, d = ((origins - self.box[0]) / extent).astype(F), (directions * (self.step / extent)).astype(F)
        starts, room = np.empty(len(o) + 1, np.int64), 128 * len(o)
        while rays.march(o, d, phases, self.skip, starts, points := np.empty((room, 3), F)) < len(o):
            room *= 4
        return starts, points[: starts[-1]]


class Trace:
    """Rays through a scene, with what their backward pass needs."""

    def __init__(
        self, scene: Scene, origins: np.ndarray, directions: np.ndarray, phases: np.ndarray, background: np.ndarray
    ):
        self.starts, self.points = scene.march(origins, directions, phases)
        self.weights, self.reached = np.empty((2, len(self.points)), F)
        rays.weigh(self.starts, scene.density(self.points).ravel(), self.weights, self.reached)
        visible = self.weights > _FAINT
        self.rows, self.colored = np.where(visible, np.cumsum(visible) - 1, -1), self.points.compress(visible, 0)
        self.encoded, self.background = encode_directions(directions), background
        self.colors, self.pixels = np.empty((len(self.colored), 3), F), np.empty((len(origins), 3), F)
        features = np.ascontiguousarray(scene.features(self.colored))
        rays.composite(
            self.starts, self.weights, self.rows, features, self.encoded, background, self.colors, self.pixels
        )

    def backward(self, error: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
        """(points, gradients) for the density, and for the features."""
        d_density, d_features = np.empty(len(self.points), F), np.empty((len(self.colored), 12), F)
        forward = (self.starts, self.weights, self.reached, self.rows, self.colors, self.encoded, self.background)
        rays.composite_back(*forward, error, d_density, d_features)
        felt = d_density != 0
        return (self.points.compress(felt, 0), d_density[felt, None]), (self.colored, d_features)


def pixel_rays(views: Views, view: np.ndarray, pixel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The origins and unit directions through flat pixel numbers."""
    matrices = views.ray_matrices[view]
    x, y = (pixel % views.size[0] + 0.5).astype(F), (pixel // views.size[0] + 0.5).astype(F)
    directions = matrices[..., 0] * x[:, None] + matrices[..., 1] * y[:, None] + matrices[..., 2]
    return views.poses[view, :3, 3].astype(F), directions / np.linalg.norm(directions, axis=1, keepdims=True)


def render_view(scene: Scene, views: Views, view: int) -> np.ndarray:
    """On white: [height, width, 3]."""
    pixel = np.arange(views.size[0] * views.size[1])
    origins, directions = pixel_rays(views, np.full(len(pixel), view), pixel)
    parts = []
    for start in range(0, len(pixel), 8 * _JOB):
        o, d = origins[start : start + 8 * _JOB], directions[start : start + 8 * _JOB]
        parts.append(Trace(scene, o, d, np.full(len(o), 0.5, F), np.ones((len(o), 3), F)).pixels)
    return np.concatenate(parts).reshape(*views.size[::-1], 3)


def mean_psnr(scene: Scene, views: Views) -> float:
    return float(
        np.mean([psnr(render_view(scene, views, view), views.on_white(view)) for view in range(len(views.files))])
    )


class Pixels:
    """The training pixels whose rays meet anything, drawn in batches."""

    def __init__(self, views: Views) -> None:
        self.views = views
        self.rgba = np.array(parallel_map(lambda view: views.pixels(view).astype(np.float16), range(len(views.files))))
        self.has_alpha = bool((self.rgba[..., 3] < 0.5).any())
        if not self.has_alpha and np.median(self.rgba[:, [0, -1], :, :3]) < 0.9:
            log.warning(
                "%s: the background is neither clear nor white, so it will become fog: mask the object",
                views.files[0].parent,
            )
        self.useful = np.zeros(0, np.int64)  # set by `cull`

    def _rays(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return pixel_rays(self.views, *np.divmod(chosen, self.rgba[0, ..., 0].size))

    def cull(self, scene: Scene) -> None:
        def hits(chosen: np.ndarray) -> np.ndarray:
            return chosen[np.diff(scene.march(*self._rays(chosen), np.full(len(chosen), 0.5, F))[0]) > 0]

        every = np.arange(self.rgba[..., 0].size)
        self.useful = np.concatenate(parallel_map(hits, np.array_split(every, 1 + len(every) // 50_000)))

    def trace(self, scene: Scene, count: int, seed: list[int]) -> tuple[Trace, np.ndarray]:
        """A batch and its error. Random backgrounds keep the field from painting the background's colour."""
        rng = np.random.default_rng(seed)
        chosen = self.useful[np.sort(rng.integers(0, len(self.useful), count))]
        rgba = self.rgba.reshape(-1, 4)[chosen].astype(F)
        background = rng.random((count, 3), F) if self.has_alpha else np.ones((count, 3), F)
        trace = Trace(scene, *self._rays(chosen), rng.random(count, F), background)
        return trace, trace.pixels - rgba[:, :3] - (1 - rgba[:, 3:]) * background
