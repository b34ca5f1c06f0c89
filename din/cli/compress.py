"""`din compress`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import din
from din.system.errors import InputError

from .common import Force, Json, Seed, Steps, parse_bytes, parse_list, parse_pairs, print_json, print_trained
from .library import print_summary
from .model import print_model
from .progress import progress_bar

app = typer.Typer()
_NOT_FOLDERS = (
    ".din",
    ".png",
    ".jpg",
    ".jpeg",
    ".exr",
    ".tif",
    ".tga",
    ".zip",
    ".json",
    ".glb",
    ".gltf",
    ".vrm",
    ".obj",
)


@app.command()
def compress(
    inputs: Annotated[
        list[Path],
        Argument(metavar="INPUT...", help="A material's folder, zip, manifest or map files; an image; a model."),
    ],
    output: Annotated[
        Path, Option("--output", "-o", help="The .din, .glb or .vrm file, or a folder for everything below the inputs.")
    ],
    quality: Annotated[
        str | None, Option(metavar="low|medium|high", help="A GLB's look; medium is WebP's at 80.  [default: medium]")
    ] = None,
    max_download: Annotated[
        str | None, Option(metavar="SIZE", help="Give a GLB the best look within this file size, such as 2MB.")
    ] = None,
    max_gpu: Annotated[
        str | None, Option(metavar="SIZE", help="Give a GLB the best look within this texture memory, such as 16MiB.")
    ] = None,
    keep: Annotated[
        list[str] | None, Option(metavar="PATTERN", help="Leave a GLB's images of this name or slot alone. Repeatable.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print a GLB's plan, and write nothing.")] = False,
    ratio: Annotated[
        float | None, Option(help="The source's bytes over ours on a GPU, with mips.  [default: 12 for a .din file]")
    ] = None,
    target_psnr: Annotated[
        float | None, Option(metavar="DB", help="Make the smallest file with this texel PSNR.")
    ] = None,
    preset: Annotated[str, Option(metavar="fast|default|best", help="How long to search and train.")] = "default",
    layout: Annotated[
        str, Option(metavar="default|portable|mobile|paper", help="BC; BC that transcodes; ETC2; or the paper's.")
    ] = "default",
    wrap: Annotated[str | None, Option(metavar="repeat|clamp|mirror", help="One mode, or two as U,V.")] = None,
    normal_convention: Annotated[
        str | None, Option(metavar="opengl|directx", help="Overrides what the normal map's name or data says.")
    ] = None,
    maps: Annotated[
        list[str] | None, Option("--map", metavar="ROLE=FILE[:CHANNELS]", help="The file for a role. Repeatable.")
    ] = None,
    skip: Annotated[str, Option(metavar="ROLE,...", help="Roles to leave out, such as height.")] = "",
    weights: Annotated[
        list[str] | None, Option("--weight", metavar="ROLE=W", help="How much a map's error counts. Repeatable.")
    ] = None,
    mips: Annotated[
        bool, Option(help="Without mips, an image that is never minified has more bytes for LOD 0.")
    ] = True,
    coded: Annotated[
        bool | None,
        Option("--coded/--no-coded", help="A much smaller download, and the same GPU bytes.  [default: on for a GLB]"),
    ] = None,
    fetches: Annotated[
        int | None, Option(metavar="2..8", help="The most fetches a sample may take; by default, 5 for nine channels.")
    ] = None,
    cascade_dimensions: Annotated[int | None, Option(metavar="2|3|4", help="The axes of each cascade.")] = None,
    rho: Annotated[
        float | None, Option(metavar="R", help="For the paper's sampler: the primary's side over the cascade's.")
    ] = None,
    shading_loss: Annotated[float, Option(metavar="LAMBDA", help="The share of the loss on shaded samples.")] = 0.0,
    steps: Steps = None,
    backend: Annotated[str | None, Option(metavar="fused|torch", help="By default, fused on a CPU.")] = None,
    device: Annotated[str, Option(help="A torch device.")] = "cpu",
    seed: Seed = 0,
    fallback: Annotated[
        int | None, Option(metavar="SIDE", help="Give a GLB small ordinary textures too, for any viewer.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run a library's jobs on this Dask cluster.")
    ] = None,
    workers: Annotated[int | None, Option(help="Local processes for a library; by default, one a core.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Compress a material, an image, a model, or a library of them."""
    try:
        numbers = {role: float(weight) for role, weight in parse_pairs("--weight", weights).items()}
    except ValueError as error:
        raise InputError(f"--weight takes ROLE=NUMBER: {error}") from error
    settings: dict[str, Any] = {
        "ratio": ratio, "target_psnr": target_psnr, "preset": preset, "layout": layout, "wrap": wrap,
        "normal_convention": normal_convention, "skip": parse_list(skip), "weights": numbers, "mips": mips,
        "cascade_dimensions": cascade_dimensions, "shading_loss": shading_loss, "steps": steps, "backend": backend,
        "device": device, "seed": seed, "fetches": fetches, "fallback": fallback, "rho": rho, "force": force,
        "coded": coded,
    }  # fmt: skip
    planning = {
        "quality": quality,
        "max_download": parse_bytes("--max-download", max_download),
        "max_gpu": parse_bytes("--max-gpu", max_gpu),
        "keep": keep or None,
        "dry_run": dry_run or None,
    }
    settings |= {name: value for name, value in planning.items() if value is not None}
    activity = "planning" if dry_run else "compressing"
    if output.suffix.lower() in _NOT_FOLDERS:
        if scheduler or workers:
            raise InputError(f"{output}: --scheduler and --workers are for a library, whose output is a folder")
        with progress_bar(activity) as progress:
            result = din.compress(inputs, output, maps=parse_pairs("--map", maps), progress=progress, **settings)
        if "after" in result and not json:
            return print_model(result)
        return print_trained(result, json)
    if maps:
        raise InputError(f"{output}: --map is for one material, whose output's name must end in .din")
    with progress_bar(activity) as progress:
        summary = din.compress_library(
            inputs, output, scheduler=scheduler, workers=workers, progress=progress, **settings
        )
    if json:
        print_json(summary)
    else:
        print_summary(summary, dry_run=dry_run)
    raise typer.Exit(1 if summary["failed"] else 0)
