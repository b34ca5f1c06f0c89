"""`din train`: one command per task."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import din

from .common import DinOutput, Force, Json, Seed, Steps, print_trained
from .progress import progress_bar

app = typer.Typer(help="Train an asset other than a material.", no_args_is_help=True, rich_markup_mode=None)


@app.command()
def brdf(output: DinOutput, steps: Steps = None, seed: Seed = 0, json: Json = False) -> None:
    """Fit the learned Disney BRDF. The defaults reproduce the shipped arrays."""
    with progress_bar("training") as progress:
        result = din.train_brdf(output, steps=steps, seed=seed, progress=progress)
    print_trained(result, json)


@app.command()
def ggx(output: DinOutput, steps: Steps = None, seed: Seed = 0, json: Json = False) -> None:
    """Fit the isotropic GGX distribution. The defaults reproduce the shipped arrays."""
    with progress_bar("training") as progress:
        result = din.train_ggx(output, steps=steps, seed=seed, progress=progress)
    print_trained(result, json)


@app.command()
def sdf(
    output: DinOutput,
    mesh: Annotated[Path | None, Argument(help="A model file; by default, the built-in knot.")] = None,
    megabytes: Annotated[float, Option(help="The most that the file may take, in millions of bytes.")] = 1.0,
    steps: Steps = None,
    seed: Seed = 0,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fit a signed distance field to a mesh."""
    with progress_bar("training") as progress:
        result = din.train_sdf(
            mesh, output, megabytes=megabytes, steps=steps, seed=seed, force=force, progress=progress
        )
    print_trained(result, json)


@app.command()
def radiance(
    output: DinOutput,
    dataset: Annotated[
        Path | None, Argument(help="A NeRF-synthetic folder or an .npz grid; by default, built-in views.")
    ] = None,
    ratio: Annotated[float, Option(help="The float32 grid's bytes over ours.")] = 10.0,
    density_ratio: Annotated[float | None, Option(help="The density grid's own ratio.")] = None,
    feature_ratio: Annotated[float | None, Option(help="The feature grid's own ratio.")] = None,
    grid: Annotated[Path | None, Option(metavar="NPZ", help="Start from this grid, and fit none.")] = None,
    save_grid: Annotated[Path | None, Option(metavar="NPZ", help="Write the uncompressed grid.")] = None,
    resolution: Annotated[int, Option(help="Its cube is the number of voxels.")] = 160,
    width: Annotated[int, Option(help="Wider views are shrunk to this.")] = 400,
    steps: Steps = None,
    seed: Seed = 0,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fit a voxel grid to posed views, and compress it."""
    with progress_bar("training") as progress:
        result = din.train_radiance(
            dataset,
            output,
            ratio=ratio,
            density_ratio=density_ratio,
            feature_ratio=feature_ratio,
            grid=grid,
            save_grid=save_grid,
            resolution=resolution,
            width=width,
            force=force,
            steps=steps,
            seed=seed,
            progress=progress,
        )
    print_trained(result, json)
