"""`din demo`, `din view`, `din render` and `din bench`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import din

from ..errors import InputError
from ..modes import AOVS, SHADINGS, Mode
from .common import Json, parse_list, parse_size, print_json, print_table
from .progress import progress_bar

app = typer.Typer()

Scene = Annotated[Path | None, Argument(help="A model, a .din file or a material; by default, the built-in scene.")]
Material = Annotated[Path | None, Option(help="A material's folder or .din file, to put on every shape.")]
Source = Annotated[Path | None, Option(help="What the .din file was made from, if din cannot find it.")]
Environment = Annotated[Path | None, Option(metavar="HDRI", help="An equirectangular image, in place of the sky.")]
Size = Annotated[str, Option(metavar="WxH", help="In pixels.")]


def print_timings(result: dict[str, Any]) -> None:
    runs = result["runs"]
    print(f"{result['device']}, {result['size'][0]}x{result['size'][1]}")
    truth = runs[0]
    rows = [
        (Mode(run["texture"], run["shading"], run["spp"]), f"{run['frame_ms']:.2f}", f"{run['shade_ms']:.2f}",
         f"{truth['frame_ms'] / run['frame_ms']:.1f}x")
        for run in runs
        if run["lights"] == truth["lights"]
    ]  # fmt: skip
    print_table(f"Whole pipelines, {truth['lights']} lights", ("", "frame_ms", "shade_ms", "speed-up"), rows)
    times = {(run["shading"], run["lights"]): run["shade_ms"] for run in runs if run["texture"] == "din"}
    if len(times) > 1:
        counts = sorted({count for _, count in times})
        by_count = [(shading, *(f"{times[shading, count]:.2f}" for count in counts)) for shading in SHADINGS]
        print_table("Each BRDF by light count: shade_ms, with din texture", ("", *map(str, counts)), by_count)


@app.command()
def demo(
    headless: Annotated[bool, Option("--headless", help="Write a picture and print timings, with no window.")] = False,
    output: Annotated[Path | None, Option("--output", "-o", help="The picture.  [default: din-demo.png]")] = None,
    size: Size = "1280x720",
) -> None:
    """Show the built-in scene beside its reference."""
    if result := din.demo(headless=headless, output=output, size=parse_size(size)):
        print_timings(result)
        print(f"\n{result['psnr']:.1f} dB against the reference: see {result['output']}")


@app.command()
def view(
    scene: Scene = None,
    material: Material = None,
    source: Source = None,
    environment: Environment = None,
    size: Size = "1280x720",
    fullscreen: Annotated[bool, Option("--fullscreen", help="Start in fullscreen.")] = False,
) -> None:
    """Open the viewer."""
    din.view(
        scene, material=material, source=source, environment=environment, size=parse_size(size), fullscreen=fullscreen
    )


@app.command()
def render(
    output: Annotated[Path, Option("--output", "-o", help="A tone-mapped PNG, or a linear EXR.")],
    scene: Scene = None,
    material: Material = None,
    source: Source = None,
    size: Size = "1920x1080",
    environment: Environment = None,
    texture: Annotated[
        str | None, Option(metavar="din|source|astc", help="By default, the form that is given.")
    ] = None,
    shading: Annotated[str, Option(metavar="|".join(SHADINGS))] = "din",
    spp: Annotated[int, Option(help="Shaded samples across each pixel's footprint: 1, 4, 9, 16, ... 64.")] = 1,
    lights: Annotated[int, Option(help="Point lights, 1 to 16.")] = 4,
    aov: Annotated[str | None, Option(metavar="NAME", help=f"Write one channel instead: {', '.join(AOVS)}.")] = None,
) -> None:
    """Draw one frame to a file, with no window."""
    with progress_bar("compressing") as progress:
        din.render(
            scene, output, material=material, source=source, size=parse_size(size), texture=texture, shading=shading,
            environment=environment, spp=spp, lights=lights, aov=aov, progress=progress,
        )  # fmt: skip
    print(output)


@app.command()
def bench(
    scene: Scene = None,
    material: Material = None,
    source: Source = None,
    size: Size = "1920x1080",
    lights: Annotated[str, Option(metavar="N,...", help="The light counts to time.")] = "1,4,16",
    rounds: Annotated[int, Option(help="How often each mode is timed.")] = 5,
    json: Json = False,
) -> None:
    """Time whole pipelines, and each BRDF by light count."""
    if not all(count.isdecimal() for count in parse_list(lights)):
        raise InputError(f"--lights takes numbers such as 1,4,16, not {lights!r}")
    counts = [int(count) for count in parse_list(lights)]
    with progress_bar("timing") as progress:
        result = din.bench(
            scene,
            material=material,
            source=source,
            size=parse_size(size),
            lights=counts,
            rounds=rounds,
            progress=progress,
        )
    (print_json if json else print_timings)(result)
