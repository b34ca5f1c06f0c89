"""`din compress`, `din decompress` and `din info`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import din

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
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="A material's folder or map files, or an image.")],
    output: DinOutput,
    ratio: Annotated[float | None, Option(help="The source's bytes over ours, mips included.  [default: 12]")] = None,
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
    steps: Steps = None,
    backend: Annotated[str | None, Option(metavar="fused|torch", help="By default, fused on a CPU.")] = None,
    device: Annotated[str, Option(help="A torch device.")] = "cpu",
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Compress a material or an image."""
    with progress_bar("compressing") as progress:
        result = din.compress(
            inputs, output, ratio=ratio, preset=preset, layout=layout, wrap=wrap, normal_convention=normal_convention,
            maps=parse_pairs("--map", maps), skip=parse_list(skip), steps=steps, backend=backend, device=device,
            seed=seed, progress=progress,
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
