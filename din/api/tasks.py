"""`din train`."""

import math
import os
import tempfile
import time
import zlib
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import cast

from din.assets.examples.inputs import knot
from din.format import container
from din.inputs import provenance
from din.inputs.models.loading import load_model
from din.inputs.views import held_out_split, load_views
from din.system.errors import InputError, needs_extra
from din.system.outputs import check_output, check_outputs
from din.system.paths import PathLike, as_paths
from din.system.progress import Progress, silent
from din.system.sources import collecting_sources
from din.training.checkpoint import Run

from .files import info
from .protecting import protected_files
from .results import TrainedRadiance, TrainedSdf, TrainedShading


def _check(seed: int, **positive: float | None) -> None:
    for name, value in positive.items():
        if value is not None and not (math.isfinite(value) and value > 0):
            raise InputError(f"{name} must be a positive number, not {value}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, and it is {seed}")


def _train_shading(kind: str, output: PathLike, steps: int | None, seed: int, progress: Progress) -> TrainedShading:
    _check(seed, steps=steps)
    path = check_output(output)
    with needs_extra("train"):
        task = import_module(f"din.training.{kind}")
    asset = getattr(task, f"train_{kind}")(steps=steps or task.STEPS, seed=seed, progress=progress)
    container.save(asset, path)
    return cast(TrainedShading, info(path) | asset.meta)


def train_brdf(
    output: PathLike, *, steps: int | None = None, seed: int = 0, progress: Progress = silent
) -> TrainedShading:
    """Fits the learned Disney BRDFs' arrays. The defaults reproduce the shipped ones."""
    return _train_shading("brdf", output, steps, seed, progress)


def train_ggx(
    output: PathLike, *, steps: int | None = None, seed: int = 0, progress: Progress = silent
) -> TrainedShading:
    """Fits the isotropic GGX distribution. The defaults reproduce the shipped arrays."""
    return _train_shading("ggx", output, steps, seed, progress)


def train_sdf(
    mesh: PathLike | None,
    output: PathLike,
    *,
    megabytes: float = 1.0,
    steps: int | None = None,
    seed: int = 0,
    force: bool = False,
    progress: Progress = silent,
) -> TrainedSdf:
    """Fits a signed distance field of at most `megabytes` · 10⁶ bytes to a model file, or to the built-in knot.

    With `force`, the output may replace a file that is read.
    """
    _check(seed, megabytes=megabytes, steps=steps)
    started = time.perf_counter()
    path = check_output(output, sources=protected_files(mesh), force=force)
    with needs_extra("mesh"):
        from din.models.solid import Solid
    with collecting_sources() as read:
        solid = Solid.from_model(load_model(as_paths(mesh)[0], materials=False) if mesh else knot(), str(mesh))
    with needs_extra("train"):
        from din.training import sdf
    from din.evaluation.solids import SignTest

    identity = zlib.crc32(solid.vertices[solid.faces].tobytes()), megabytes, steps, seed, os.path.abspath(path)
    run = Run.resumable(progress, *identity)
    volume = sdf.train_sdf(solid, int(megabytes * 1e6), steps or sdf.STEPS, seed, run)
    container.save(volume.to_asset(), path)
    run.finish()
    provenance.remember_output(path, protected_files(mesh, read=read))
    scores = SignTest(solid).score(volume.distance)
    return {**info(path), "iou": scores["iou"], "mae": scores["mae"], "seconds": time.perf_counter() - started}


def train_radiance(
    dataset: PathLike | None,
    output: PathLike,
    *,
    ratio: float = 10.0,
    density_ratio: float | None = None,
    feature_ratio: float | None = None,
    grid: PathLike | None = None,
    save_grid: PathLike | None = None,
    resolution: int = 160,
    width: int = 400,
    steps: int | None = None,
    seed: int = 0,
    force: bool = False,
    progress: Progress = silent,
) -> TrainedRadiance:
    """Fits a voxel grid to a NeRF-synthetic dataset, compresses it, and fine-tunes it on the views.

    dataset     the folder, or an `.npz` grid to compress without views, or None for the built-in views
    ratio       the float32 grid's bytes ÷ ours; `density_ratio` and `feature_ratio` set one grid's own
    grid        an `.npz` grid to start from, in place of fitting one; `save_grid` writes the fitted one
    resolution  its cube is the number of voxels
    width       views wider than this are shrunk to it
    steps       of the grid's fit; fine-tuning takes a fifth as many
    force       lets an output replace a file that is read
    """
    _check(seed, ratio=ratio, density_ratio=density_ratio, feature_ratio=feature_ratio, width=width, steps=steps)
    if not 16 <= resolution <= 512 or min(ratio, density_ratio or 1, feature_ratio or 1) < 1:
        raise InputError("the resolution must be from 16 to 512, and every ratio at least 1")
    started = time.perf_counter()
    path = check_output(output, sources=protected_files(dataset, grid), force=force)
    if save_grid is not None:
        if Path(save_grid).suffix != ".npz":
            raise InputError(f"{save_grid}: a grid's name must end in .npz")
        check_outputs([save_grid], protected_files(dataset, grid), force=force)
    with needs_extra("train"):
        from din.training.radiance import compress, render, voxels
        from din.training.radiance.grid import Grid

    folder = as_paths(dataset)[0] if dataset else None
    name = Path(os.path.abspath(folder)).stem if folder else "shapes"
    with ExitStack() as stack:
        read = stack.enter_context(collecting_sources())
        if folder is None:
            from .builtin_views import write_builtin_views

            folder = write_builtin_views(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="din-"))))
        elif folder.suffix == ".npz":
            folder, grid = None, folder
        elif folder.suffix == ".json":
            folder = folder.parent
        fitted = Grid.load(as_paths(grid)[0]) if grid else None
        budgets = partial(compress.budgets, ratio=ratio, density_ratio=density_ratio, feature_ratio=feature_ratio)
        budgets(fitted.index.size if fitted else int(0.9 * resolution**3))
        held_out = load_views(folder, split, width) if folder and (split := held_out_split(folder)) else None
        pixels = render.Pixels(load_views(folder, "train", width)) if folder else None
        check_outputs(filter(None, [path, save_grid]), read, force=force)
        content = [
            zlib.crc32(a.tobytes())
            for a in ([pixels.rgba, pixels.views.poses] if pixels else [])
            + ([fitted.density, fitted.features] if fitted else [])
        ]
        run = Run.resumable(progress, content, budgets.keywords, resolution, steps, seed, os.path.abspath(path))
        steps, share = steps or voxels.STEPS, 0.0 if fitted else 0.6
        if fitted is None:
            assert pixels is not None
            fitted = voxels.fit_grid(pixels, resolution, steps, seed, run.stage("grid", 0, share))
        if save_grid is not None:
            fitted.save(Path(save_grid))
        volume, scene = compress.compress_grid(
            name, fitted, budgets(fitted.index.size), pixels, max(1, steps // 5), seed, run.stage("compress", share, 1)
        )
        container.save(volume.to_asset(), path)
        run.finish()
        provenance.remember_output(path, protected_files(dataset, grid, read=read))
        scores = (
            {"psnr": render.mean_psnr(scene, held_out), "uncompressed_psnr": render.mean_psnr(fitted.scene(), held_out)}
            if held_out
            else {}
        )
    return cast(TrainedRadiance, info(path) | scores | {"seconds": time.perf_counter() - started})
