"""`din compress`, `din decompress`, `din info` and `din eval`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import din

from ..errors import InputError
from .common import (
    DinFile,
    DinOutput,
    Json,
    Seed,
    Steps,
    parse_list,
    parse_pairs,
    print_json,
    print_table,
    print_trained,
)
from .progress import progress_bar

app = typer.Typer()


@app.command()
def compress(
    inputs: Annotated[
        list[Path],
        Argument(metavar="INPUT...", help="A material's folder, zip, manifest or map files; an image; a model."),
    ],
    output: DinOutput,
    ratio: Annotated[float | None, Option(help="The source's bytes over ours, mips included.  [default: 12]")] = None,
    target_psnr: Annotated[float | None, Option(metavar="DB", help="Make the smallest file that reaches it.")] = None,
    preset: Annotated[str, Option(metavar="fast|default|best", help="How long to search and train.")] = "default",
    layout: Annotated[str, Option(metavar="default|paper", help="Ours, or the paper's sampler.")] = "default",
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
    cascade_dimensions: Annotated[int | None, Option(metavar="2|3|4", help="The axes of each cascade.")] = None,
    shading_loss: Annotated[float, Option(metavar="LAMBDA", help="The share of the loss on shaded samples.")] = 0.0,
    steps: Steps = None,
    backend: Annotated[str | None, Option(metavar="fused|torch", help="By default, fused on a CPU.")] = None,
    device: Annotated[str, Option(help="A torch device.")] = "cpu",
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Compress a material, an image or a model."""
    try:
        numbers = {role: float(weight) for role, weight in parse_pairs("--weight", weights).items()}
    except ValueError as error:
        raise InputError(f"--weight takes ROLE=NUMBER: {error}") from error
    with progress_bar("compressing") as progress:
        result = din.compress(
            inputs, output, ratio=ratio, preset=preset, layout=layout, wrap=wrap, normal_convention=normal_convention,
            maps=parse_pairs("--map", maps), skip=parse_list(skip), steps=steps, backend=backend, device=device,
            seed=seed, target_psnr=target_psnr, weights=numbers, mips=mips, cascade_dimensions=cascade_dimensions,
            shading_loss=shading_loss, progress=progress,
        )  # fmt: skip
    print_trained(result, json)


@app.command()
def decompress(
    file: DinFile,
    output: Annotated[Path, Option("--output", "-o", help="The folder for the maps.")],
    lod: Annotated[int, Option(help="The mip level.")] = 0,
    bits: Annotated[int, Option(metavar="8|16", help="The depth of the PNGs.")] = 8,
) -> None:
    """Write a .din file's content as ordinary files."""
    for path in din.decompress(file, output, lod=lod, bits=bits):
        print(path)


@app.command()
def info(file: DinFile, json: Json = False) -> None:
    """Show what a .din file holds."""
    result = din.info(file)
    if json:
        return print_json(result)
    for key, value in result.items():
        if key != "arrays" and value:
            if isinstance(value, list):
                value = ("x" if key == "size" else ", ").join(map(str, value))
            print(f"{key:<14}{round(value, 2) if isinstance(value, float) else value}")
    rows = [
        (a["name"], a["format"], "x".join(map(str, a["size"])), a["levels"], a["gpu_bytes"]) for a in result["arrays"]
    ]
    print_table("arrays", ("name", "format", "size", "levels", "gpu_bytes"), rows)


@app.command("eval")
def evaluate(
    file: DinFile,
    source: Annotated[list[Path], Argument(metavar="SOURCE", help="What the file was made from.")],
    against: Annotated[str, Option(metavar="astc,bc,etc2,mrhe", help="Baselines to score at equal bytes.")] = "",
    report: Annotated[Path | None, Option(metavar="DIR", help="Write an HTML report into this folder.")] = None,
    mrhe_seconds: Annotated[float, Option(help="How long the MRHE baseline trains.")] = 60.0,
    json: Json = False,
) -> None:
    """Score a .din file against its source, and against other codecs."""
    from ..evaluation.table import score_table

    result = din.evaluate(
        file,
        source[0] if len(source) == 1 else source,
        against=parse_list(against),
        report=report,
        mrhe_seconds=mrhe_seconds,
    )
    if json:
        return print_json(result)
    print_table(result["file"], *score_table(result))
    for name, baseline in result["baselines"].items():
        print(f"{name}: {baseline['packing'] if baseline else 'cannot fit'}")
    if report:
        print(result["report"])
