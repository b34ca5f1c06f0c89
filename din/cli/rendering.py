"""`din demo`, `din view`, `din render` and `din bench`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import din
from din.renderer.modes import AOVS, OURS, SHADINGS, Mode
from din.system.errors import InputError

from .common import Json, parse_list, parse_size, print_json, print_table, say
from .progress import progress_bar

app = typer.Typer()

Scene = Annotated[
    Path | None,
    Argument(help="A model, a .din file or a material; or built in: gallery (the default), ggx, sdf, radiance."),
]
Material = Annotated[Path | None, Option(help="A material's folder or .din file, to put on every shape.")]
Source = Annotated[Path | None, Option(help="What the .din file was made from, if din cannot find it.")]
Environment = Annotated[Path | None, Option(metavar="HDRI", help="An equirectangular image, in place of the sky.")]
Size = Annotated[str, Option(metavar="WxH", help="In pixels.")]

Anisotropy = Annotated[
    int | None, Option(metavar="1..16", help="Of texture filtering; by default 16 on a GPU, and 1 in software.")
]


def print_timings(result: Mapping[str, Any]) -> None:
    runs = result["runs"]
    print(result["device"] + (f", {result['anisotropy']}x anisotropy" if result.get("anisotropy", 1) > 1 else ""))
    for timed in filter(None, (result, result.get("large"))):
        truth = timed["runs"][0]
        rows = [
            (_label(run), f"{run['frame_ms']:.2f}", "{:.2f}-{:.2f}".format(*run["frame_ms_range"]),
             f"{run['gbuffer_ms']:.2f}", f"{run['shade_ms']:.2f}", f"{truth['frame_ms'] / run['frame_ms']:.1f}x")
            for run in timed["runs"]
            if run["lights"] == truth["lights"]
        ]  # fmt: skip
        title = f"Whole pipelines at {timed['size'][0]}x{timed['size'][1]}, {truth['lights']} lights"
        print_table(title, ("", "frame_ms", "range", "gbuffer_ms", "shade_ms", "speed-up"), rows)
    times = {(run["shading"], run["lights"]): run["shade_ms"] for run in runs if run["texture"] == "din"}
    shadings, counts = (list(dict.fromkeys(values)) for values in zip(*times, strict=True))
    if "reference" in shadings:
        by_count = [(shading, *(f"{times[shading, count]:.2f}" for count in sorted(counts))) for shading in shadings]
        print_table("Each BRDF by light count: shade_ms, with din texture", ("", *map(str, sorted(counts))), by_count)
    if alone := {(run["shading"], run["lights"]): run["brdf_ms"] for run in result.get("brdf", ())}:
        names = dict.fromkeys(shading for shading, _ in alone)
        by_count = [(shading, *(f"{alone[shading, count]:.2f}" for count in sorted(counts))) for shading in names]
        print_table("The BRDF alone, with every lobe on: brdf_ms", ("", *map(str, sorted(counts))), by_count)
    if counted := [run for run in runs if "per_pixel" in run]:
        keys = [(per, key) for per in ("per_pixel", "per_light") for key in counted[0][per]]
        costs = [(_label(run), *(f"{run[per][key]:.0f}" for per, key in keys)) for run in counted]
        print_table(
            "The shading pass, counted: for a pixel, then for each light and sample",
            ("", *(key for _, key in keys)),
            costs,
        )


def _label(run: dict[str, Any]) -> str:
    return str(Mode(run["texture"], run["shading"], run["spp"]))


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
    anisotropy: Anisotropy = None,
) -> None:
    """Open the viewer."""
    din.view(
        scene,
        material=material,
        source=source,
        environment=environment,
        size=parse_size(size),
        fullscreen=fullscreen,
        anisotropy=anisotropy,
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
    shading: Annotated[str | None, Option(metavar="|".join(SHADINGS), help=f"By default, {OURS.shading}.")] = None,
    spp: Annotated[int, Option(help="Shaded samples across each pixel's footprint: 1, 4, 9, 16, ... 64.")] = 1,
    lights: Annotated[int, Option(help="Point lights, 1 to 16.")] = 4,
    aov: Annotated[str | None, Option(metavar="NAME", help=f"Write one channel instead: {', '.join(AOVS)}.")] = None,
    anisotropy: Anisotropy = None,
) -> None:
    """Draw one frame to a file, with no window."""
    with progress_bar("compressing") as progress:
        din.render(
            scene, output, material=material, source=source, size=parse_size(size), texture=texture, shading=shading,
            environment=environment, spp=spp, lights=lights, aov=aov, anisotropy=anisotropy, progress=progress,
        )  # fmt: skip
    say(output)


@app.command()
def bench(
    scene: Scene = None,
    material: Material = None,
    source: Source = None,
    size: Size = "1920x1080",
    lights: Annotated[str, Option(metavar="N,...", help="The light counts to time.")] = "1,4,16",
    rounds: Annotated[int, Option(help="How often each mode is timed.")] = 5,
    all_lobes: Annotated[
        bool, Option("--all-lobes", help="Switch every lobe of the BRDF on, on every surface.")
    ] = False,
    large: Annotated[bool, Option(help="Also time the pipelines at twice the size: 4K, by default.")] = True,
    anisotropy: Anisotropy = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Write a PNG or SVG plot of the times.")] = None,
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
            all_lobes=all_lobes,
            large=large,
            plot=plot,
            anisotropy=anisotropy,
            progress=progress,
        )
    (print_json if json else print_timings)(result)
