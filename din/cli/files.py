"""`din decompress`, `din info`, `din eval` and `din export`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import din

from .common import DinFile, Force, Json, parse_list, parse_size, print_json, print_table, say
from .progress import progress_bar

app = typer.Typer()
_GLTF_NOTES = {
    "gpu_bytes": "the sets and the geometry, without the ordinary images",
    "gpu_texture_bytes": "the sets and the ordinary images, as three.js holds them",
}


@app.command()
def decompress(
    file: DinFile,
    output: Annotated[Path, Option("--output", "-o", help="The folder for the maps, or an SDF's mesh file.")],
    lod: Annotated[int, Option(help="The mip level.")] = 0,
    bits: Annotated[int, Option(metavar="8|16", help="The depth of the PNGs.")] = 8,
    force: Force = False,
) -> None:
    """Write a .din file's content as ordinary files."""
    for path in din.decompress(file, output, lod=lod, bits=bits, force=force):
        say(path)


@app.command()
def info(file: DinFile, json: Json = False) -> None:
    """Show what a .din file or a glTF model holds, and what it costs."""
    result = din.info(file)
    if json:
        return print_json(result)
    notes = _GLTF_NOTES if "gpu_texture_bytes" in result else {}
    for key, value in result.items():
        if key != "arrays" and value:
            if isinstance(value, list):
                value = ("x" if key == "size" else ", ").join(map(str, value))
            note = f"  ({notes[key]})" if key in notes else ""
            say(f"{key:<24}{round(value, 2) if isinstance(value, float) else value}{note}")
    rows = [
        (a["name"], a["format"], "x".join(map(str, a["size"])), a["levels"], a["gpu_bytes"], a["download_bytes"])
        for a in result["arrays"]
    ]
    if rows:
        print_table("arrays", ("name", "format", "size", "levels", "gpu_bytes", "download_bytes"), rows)


@app.command("eval")
def evaluate(
    file: DinFile,
    source: Annotated[list[Path] | None, Argument(help="What the file was made from; a BRDF needs none.")] = None,
    against: Annotated[
        str, Option(metavar="astc,bc,etc2,basis,webp,avif,mrhe,grid", help="Baselines to score too.")
    ] = "",
    report: Annotated[Path | None, Option(metavar="DIR", help="Write an HTML report into this folder.")] = None,
    mrhe_seconds: Annotated[float, Option(help="How long the MRHE baseline trains.")] = 60.0,
    size: Annotated[str | None, Option(metavar="WxH", help="Of the frames; 1920x1080 for a material or model.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Score a .din file against its source, and against other codecs."""
    from din.evaluation.table import score_table

    sources = source[0] if source and len(source) == 1 else source or ()
    with progress_bar("scoring") as progress:
        result = din.evaluate(
            file,
            sources,
            against=parse_list(against),
            report=report,
            mrhe_seconds=mrhe_seconds,
            size=None if size is None else parse_size(size),
            force=force,
            progress=progress,
        )
    if json:
        return print_json(result)
    print_table(result["file"], *score_table(result))
    for name, baseline in result["baselines"].items():
        say(f"{name}: {baseline['packing'] if baseline else 'cannot fit'}")
    if report:
        say(result["report"])


@app.command()
def export(
    file: DinFile,
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")],
    target: Annotated[
        str, Option(metavar="glsl|gles|hlsl|wgsl|unity|godot|web", help="godot needs Godot 4.3 or later.")
    ] = "glsl",
    container: Annotated[
        str | None, Option(metavar="ktx2|dds|asset", help="The textures' format; by default ktx2, or asset for Unity.")
    ] = None,
    prefix: Annotated[str, Option(metavar="NAME", help="What the shader's global names start with.")] = "din",
    decode_blocks: Annotated[bool, Option("--decode-blocks", help="Write blocks as plain 8-bit cells.")] = False,
    anisotropy: Annotated[
        int | None, Option(metavar="1..16", help="Of the shader's filtering; by default 16, or 4 for Godot.")
    ] = None,
    shading: Annotated[
        str | None, Option(metavar="din-fast|din|ggx", help="The learned BRDF; din is the paper's.")
    ] = None,
    brdf: Annotated[
        Path | None, Option(metavar="FILE", help="A BRDF or GGX file that you trained, to go beside a material.")
    ] = None,
    force: Force = False,
) -> None:
    """Write a material or a BRDF as textures and a shader, as a Godot material, or as a web page."""
    for path in din.export(
        file,
        output,
        target=target,
        container=container,
        prefix=prefix,
        decode_blocks=decode_blocks,
        anisotropy=anisotropy,
        shading=shading,
        brdf=brdf,
        force=force,
    ):
        say(path)
