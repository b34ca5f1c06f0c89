"""Fits the voxel grid to the views, from coarse to fine."""

from functools import partial

import numpy as np

from din.fields.volumes import corner_points, dilate, proportional
from din.format.asset import Asset
from din.imaging.metrics import mse_to_psnr
from din.inputs.views import Views
from din.system.errors import InputError
from din.system.threads import parallel_map
from din.training.checkpoint import Run
from din.training.fused import rays
from din.training.fused.adam import Adam

from .grid import EMPTY, Grid, rescaled_density
from .render import Pixels, Scene

STEPS = 800
# Each stage's share of the final resolution, and of the steps.
_STAGES = ((0.35, 0.12), (0.6, 0.18), (1.0, 0.7))
DENSITY_RATE, FEATURE_RATE = 0.5, 0.12
_JOBS, _RAYS = 4, 4096  # a step's rays come in this many jobs of this size
_START, _PRUNED = -5.0, -7.0  # densities


def _viewed_box(views: Views) -> np.ndarray:
    """A cube around the point nearest to all optical axes, as wide as the cameras see there."""
    origins, axes = views.poses[:, :3, 3], views.poses[:, :3, 2]
    across = np.eye(3) - axes[:, :, None] * axes[:, None, :]
    if np.linalg.cond(across.sum(0)) > 1e4:
        raise InputError(
            f"{views.files[0].parent}: the cameras all look one way; they must look at an object from around it"
        )
    centre = np.linalg.solve(across.sum(0), np.einsum("nij,nj->i", across, origins))
    if (distance := np.median(np.einsum("ni,ni->n", origins - centre, axes))) <= 0:
        raise InputError(f"{views.files[0].parent}: the cameras face away from each other; each must look along its -z")
    radius = 1.15 * distance * max(views.size) / 2 / views.focal
    return np.array([centre - radius, centre + radius])


def _carve(pixels: Pixels, box: np.ndarray, size: tuple[int, ...], candidates: np.ndarray) -> np.ndarray:
    """The visual hull: the candidate corners that fall on or beside the object in every view that has them."""
    views, (width, height) = pixels.views, pixels.views.size
    indices = np.flatnonzero(candidates)
    points, seen = (
        (box[0] + corner_points(size, indices) * (box[1] - box[0])).astype(np.float32),
        np.zeros(len(indices), np.int32),
    )
    for view, pose in enumerate(views.poses):
        x, y, depth = np.linalg.inv(views.ray_matrices[view]) @ (points - pose[:3, 3].astype(np.float32)).T
        x, y = x / np.maximum(depth, 1e-9), y / np.maximum(depth, 1e-9)
        framed, mask = (x >= 0) & (x < width) & (y >= 0) & (y < height) & (depth > 0), pixels.rgba[view, ..., 3] > 0.01
        for _ in range(
            1 + int((box[1, 0] - box[0, 0]) / size[0] * views.focal / np.linalg.norm(pose[:3, 3] - box.mean(0)))
        ):
            mask = dilate(mask)
        kept = ~framed | mask[y.clip(0, height - 1).astype(int), x.clip(0, width - 1).astype(int)]
        indices, points, seen = indices[kept], points[kept], (seen + framed)[kept]
    hull = np.zeros(size[::-1], bool)
    hull.reshape(-1)[indices[seen >= 0.4 * len(views.poses)]] = True
    if not hull.any():
        raise InputError(
            f"{views.files[0].parent}: no point lies on the object in every view: the poses do not match the images"
        )
    return hull


def _first_grid(pixels: Pixels, resolution: float) -> Grid:
    cube, probe = _viewed_box(pixels.views), (56,) * 3
    points = corner_points(probe, np.flatnonzero(_carve(pixels, cube, probe, np.ones(probe, bool))))
    box = cube[0] + np.array([points.min(0) - 1 / 55, points.max(0) + 1 / 55]) * (cube[1] - cube[0])
    size = proportional(box[1] - box[0], resolution**3)
    grid = Grid.allocate(box, _carve(pixels, box, size, np.ones(size[::-1], bool)))
    grid.density[1:] = _START
    return grid


def _refined(grid: Grid, pixels: Pixels, resolution: float) -> Grid:
    size = proportional(grid.box[1] - grid.box[0], resolution**3)
    coarse = grid.occupied(tuple(side - 1 for side in grid.size), _PRUNED)
    nearest = (
        np.minimum((np.linspace(0, n, m)).astype(int), n - 1) for n, m in zip(coarse.shape, size[::-1], strict=True)
    )
    finer = Grid.allocate(grid.box, _carve(pixels, grid.box, size, coarse[np.ix_(*nearest)]))
    points = finer.points()
    finer.density[1:] = rescaled_density(grid.read(grid.density, points), finer.step / grid.step)
    finer.features[1:] = grid.read(grid.features, points)
    return finer


def _train(grid: Grid, pixels: Pixels, steps: int, seed: list[int], last: bool, run: Run) -> Asset:
    cells, scene = (grid.density, grid.features), grid.scene()
    pixels.cull(scene)
    adams = [Adam(values[1:].reshape(-1), epsilon=1e-5) for values in cells]
    gradients = [np.zeros_like(values) for values in cells]

    def job(scene: Scene, step: int, number: int) -> tuple[tuple[tuple[np.ndarray, np.ndarray], ...], float]:
        trace, error = pixels.trace(scene, _RAYS, [*seed, step, number])
        return trace.backward(error), float(np.square(error).mean())

    def spread(results: list[tuple[tuple[tuple[np.ndarray, np.ndarray], ...], float]], which: int) -> None:
        gradients[which].fill(0)
        for parts, _ in results:
            rays.scatter_sparse_gradient(grid.index, gradients[which], *parts[which])

    for step in run.steps(steps, adams[0].state("density") | adams[1].state("features")):
        results = parallel_map(partial(job, scene, step), range(_JOBS))
        parallel_map(partial(spread, results), range(2))
        decay = 0.04 ** (step / steps) if last else 1.0
        for adam, gradient, rate in zip(adams, gradients, (DENSITY_RATE, FEATURE_RATE), strict=True):
            adam.step(gradient[1:].reshape(-1), rate * decay)
        run.progress((step + 1) / steps, mse_to_psnr(float(np.mean([error for _, error in results]))))
    return Asset("grid", {}, {"density": grid.density.clip(EMPTY, -EMPTY), "features": grid.features})


def fit_grid(pixels: Pixels, resolution: int, steps: int, seed: int, run: Run) -> Grid:
    """`resolution` cubed is the number of voxels, shared out over the object's own box."""
    grid, done = _first_grid(pixels, resolution * _STAGES[0][0]), 0.0
    for index, (scale, share) in enumerate(_STAGES):
        grid = _refined(grid, pixels, resolution * scale) if index else grid
        stage = run.stage(f"stage{index}", done, done := done + share)
        train = partial(_train, grid, pixels, max(1, round(steps * share)), [seed, index], scale == 1, stage)
        trained = stage.result(train).tensors
        grid.density[...], grid.features[...] = trained["density"], trained["features"]
    return grid
