"""Compresses a voxel grid: a primary and a cascade for its density, and another pair for its features."""

import math

import numpy as np

from din.fields.volumes import Volume, corner_points, dilate, occupied_cells, proportional, skip_array, skip_distances
from din.imaging.metrics import mse_to_psnr
from din.system.errors import InputError
from din.training.checkpoint import Run
from din.training.field import FieldFit, Size
from din.training.linear import principal_axes, thinned
from din.training.network import Batch, make_batch
from din.training.sizes import largest_size

from .grid import EMPTY, Grid
from .render import Pixels, Scene

_DISTIL_STEPS, _POINTS, _RAYS = 60, 1 << 18, 16384
_DENSITY_CELLS, _HEADER = 32, 3072
_VISIBLE = -6.0  # the least density that keeps a cell of the skip grid occupied
DISTIL_RATES = {"density": (0.02, 0.05), "features": (0.02, 0.03)}
TUNE_RATES = {"density": (0.015, 0.03), "features": (0.015, 0.01)}


def budgets(cells: int, ratio: float, density_ratio: float | None, feature_ratio: float | None) -> tuple[float, float]:
    """Bytes for the density and the features. Unless told, the density gets 40%, up to a byte a voxel."""
    total = 52 * cells / ratio
    features = 48 * cells / feature_ratio if feature_ratio else None
    density = 4 * cells / density_ratio if density_ratio else min(0.4 * total, 1.1 * cells)
    result = density, total - density if features is None else features
    if min(result) < 6000:
        raise InputError(
            f"the ratios leave {min(result):,.0f} bytes for the density or the features, and each needs 6,000"
        )
    return result


def _primary_size(grid: Grid, room: float, latents: int) -> Size:
    size = largest_size(
        grid.box[1] - grid.box[0], lambda size: min(size) < 2 or latents * math.prod(size) <= room, reach=2
    )
    assert size is not None
    # At the grid's own size the corners coincide, which beats a slightly finer primary.
    return grid.size if 1 <= math.prod(size) / grid.index.size < 1.03 else tuple(max(2, side) for side in size)


def _near_object(grid: Grid, size: Size) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of a primary's corners near anything, and their points."""
    indices = np.flatnonzero(dilate(occupied_cells(grid.points(), size)))
    return indices, corner_points(size, indices)


def _start_density(grid: Grid, room: float) -> FieldFit:
    fit = FieldFit(_primary_size(grid, room - 2 * _DENSITY_CELLS, 1), 1, (_DENSITY_CELLS,), 1, "16f")
    fit.set_pointer(np.array([[0, 0, 0, 0, 1]]))
    fit.set_cascade(np.linspace(EMPTY, -EMPTY, _DENSITY_CELLS)[:, None])
    fit.output[0, -1] = 1
    indices, points = _near_object(grid, fit.network.arrays[1].size)
    fit.primary[np.unravel_index(indices, fit.primary.shape[:3])] = (
        0.5 - grid.read(grid.density, points) / (2 * EMPTY)
    ).clip(0, 1)
    return fit


def _start_features(grid: Grid, room: float) -> FieldFit:
    """Four principal components in the primary. Their inverse is linear, and the cascade adds the rest."""
    side = int(np.clip((0.03 * room / 24) ** (1 / 3), 2, 24))
    fit = FieldFit(_primary_size(grid, room - 24 * side**3, 4), 4, (side,) * 3, 12, "16f")
    solid = thinned(grid.features[grid.density[:, 0] >= min(-2, grid.density.max())])
    mean = solid.mean(0)
    axes = principal_axes(solid - mean, 4)
    span = 2.2 * np.percentile(np.abs((solid - mean) @ axes), 99.5, axis=0) + 1e-3
    fit.set_pointer(np.eye(3, 8, 4))
    fit.output[:, 0], fit.output[:, 4:8], fit.output[:, 8:] = mean - (axes * span).sum(1) / 2, axes * span, np.eye(12)
    indices, points = _near_object(grid, fit.network.arrays[1].size)
    fit.primary[...] = 0.5
    fit.primary[np.unravel_index(indices, fit.primary.shape[:3])] = (
        (grid.read(grid.features, points) - mean) @ axes / span + 0.5
    ).clip(0, 1)
    return fit


def _batch(points: np.ndarray, target: np.ndarray) -> Batch:
    return make_batch(points, target, bands=4, band_input=2)


def _distil(grid: Grid, fits: dict[str, FieldFit], seed: int, run: Run) -> None:
    """Against trilinear reads of the grid, as the paper does: near the object, and for the features on it."""
    corners, density = grid.points(), grid.density[1:, 0]
    pools = {
        "density": corners[density > min(EMPTY + 4, density.max() - 1)],
        "features": corners[density > min(-4, density.max() - 1)],
    }
    for step in run.steps(_DISTIL_STEPS, fits["density"].state("density") | fits["features"].state("features")):
        rng, rate = np.random.default_rng([seed, step]), 1 - step / _DISTIL_STEPS
        for name, fit in fits.items():
            count = min(_POINTS, 8 * len(pools[name]))
            points = pools[name][np.sort(rng.integers(0, len(pools[name]), count))]
            points = (points + rng.normal(0, 0.6, (count, 3)) / grid.size).clip(0, 1).astype(np.float32)
            primary, cascade = DISTIL_RATES[name]
            fit.step(
                _batch(points, grid.read(getattr(grid, name), points)),
                "mse",
                (primary * rate, cascade * rate),
                rate < 0.2,
            )
        run.progress((step + 1) / _DISTIL_STEPS, None)


def _tune(scene: Scene, fits: dict[str, FieldFit], pixels: Pixels, steps: int, seed: int, run: Run) -> None:
    pixels.cull(scene)
    for step in run.steps(steps, fits["density"].state("density") | fits["features"].state("features")):
        trace, error = pixels.trace(scene, _RAYS, [seed, 9, step])
        rate = min(1, (step + 1) / 10) * (1 - step / steps)
        for (name, fit), (points, slopes) in zip(fits.items(), trace.backward(error), strict=True):
            if len(points):
                primary, cascade = TUNE_RATES[name]
                fit.step(
                    _batch(points, slopes * len(points)),
                    "linear",
                    (primary * rate, cascade * rate),
                    step >= 0.8 * steps,
                )
        run.progress((step + 1) / steps, mse_to_psnr(float(np.square(error).mean())))


def compress_grid(
    name: str, grid: Grid, sizes: tuple[float, float], pixels: Pixels | None, steps: int, seed: int, run: Run
) -> tuple[Volume, Scene]:
    """The stored field, and the same as a scene to score. With `pixels` it is fine-tuned on the views."""
    coarse = proportional(grid.box[1] - grid.box[0], min(grid.index.size / 27, 0.1 * sizes[0]))
    occupied = grid.occupied(coarse, min(_VISIBLE, grid.density.max() - 1))
    fits = {
        "density": _start_density(grid, sizes[0] - math.prod(coarse) - _HEADER / 2 - 12 * len(name)),
        "features": _start_features(grid, sizes[1] - _HEADER / 2),
    }
    scene = Scene(grid.box, grid.step, skip_distances(occupied), fits["density"], fits["features"])
    for fit in fits.values():
        fit.start(1e-7)
    _distil(grid, fits, seed, run.stage("distil", 0, 0.2 if pixels else 1))
    if pixels:
        for fit in fits.values():
            fit.start(1e-5)
        _tune(scene, fits, pixels, steps, seed, run.stage("tune", 0.2, 1))
    fields = {key: fit.export() for key, fit in fits.items()}
    return Volume(
        "radiance", name, grid.box, fields, skip_array(occupied), grid.step, {"source_bytes": grid.dense_bytes}
    ), scene
