"""`din demo`, `din view`, `din render` and `din bench`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import din
from din.renderer.modes import AOVS, DESCRIPTIONS, OURS, PIPELINES, SHADINGS, TEXTURES, drawn_mode
from din.system.errors import InputError

from .common import Force, Json, parse_list, parse_size, print_json, print_table, say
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
_PIPELINE_NAMES = "|".join(PIPELINES)
Controls = Annotated[
    list[str] | None,
    Option("--set", metavar="CONTROL=VALUE", help="Replace a Disney control on every surface, as in clearcoat=1."),
]


def _parse_controls(pairs: list[str] | None) -> dict[str, float]:
    controls = {}
    for pair in pairs or ():
        name, _, value = pair.partition("=")
        try:
            controls[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"--set takes CONTROL=VALUE, such as roughness=0.3, not {pair!r}") from None
    return controls


def _print_pipelines(timed: Mapping[str, Any]) -> None:
    """Prints the runs that have the reference's light count. The reference comes first."""
    reference = timed["runs"][0]
    rows = [
        (
            drawn_mode(run).label,
            f"{run['frame_ms']:.2f}",
            "{:.2f}-{:.2f}".format(*run["frame_ms_range"]),
            f"{run['gbuffer_ms']:.2f}",
            f"{run['shade_ms']:.2f}",
            f"{reference['frame_ms'] / run['frame_ms']:.1f}x",
            f"{run['texture_bytes']:,}",
        )
        for run in timed["runs"]
        if run["lights"] == reference["lights"]
    ]
    width, height = timed["size"]
    title = f"Whole pipelines at {width}x{height}, {reference['lights']} lights: medians"
    print_table(title, ("", "frame_ms", "range", "gbuffer_ms", "shade_ms", "speed-up", "GPU bytes"), rows)


def _print_by_light_count(title: str, times: Mapping[tuple[str, int], float]) -> None:
    """Prints a row for each name and a column for each light count."""
    names = dict.fromkeys(name for name, _ in times)
    counts = sorted({count for _, count in times})
    rows = [
        (name, *(f"{times[name, count]:.2f}" if (name, count) in times else "" for count in counts)) for name in names
    ]
    print_table(title, ("", *map(str, counts)), rows)


def print_timings(result: Mapping[str, Any]) -> None:
    runs = result["runs"]
    print(result["device"] + (f", {result['anisotropy']}x anisotropy" if result["anisotropy"] > 1 else ""))
    _print_pipelines(result)
    if "large" in result:
        _print_pipelines(result["large"])
    if result["brdf"]:
        compressed = [run for run in runs if run["texture"] == "din"]
        title = f"Each BRDF by light count: shade_ms, with {drawn_mode(compressed[0]).texture} texture"
        _print_by_light_count(title, {(run["shading"], run["lights"]): run["shade_ms"] for run in compressed})
        alone = {(run["shading"], run["lights"]): run["brdf_ms"] for run in result["brdf"]}
        _print_by_light_count("The BRDF alone, with every lobe on: brdf_ms", alone)
    else:
        times = {(run["pipeline"], run["lights"]): run["shade_ms"] for run in runs}
        _print_by_light_count("Each pipeline by light count: shade_ms", times)
    if counted := [run for run in runs if "per_pixel" in run]:
        keys = [(per, key) for per in ("per_pixel", "per_light") for key in counted[0][per]]
        costs = [(drawn_mode(run).label, *(f"{run[per][key]:.0f}" for per, key in keys)) for run in counted]
        print_table(
            "The shading pass, counted: for a pixel, then for each light and sample",
            ("", *(key for _, key in keys)),
            costs,
        )


def _print_demo(result: Mapping[str, Any]) -> None:
    runs = {run["pipeline"]: run for run in result["runs"]}
    rows = []
    for name in PIPELINES:
        if run := runs.get(name):
            speed_up = runs["reference"]["frame_ms"] / run["frame_ms"]
            score = "" if name == "reference" else f"{run['psnr']:.1f} dB"
            label = f"{name}: {DESCRIPTIONS[name]}"
            rows.append((label, f"{run['frame_ms']:.2f}", f"{speed_up:.1f}x", f"{run['texture_bytes']:,}", score))
    print(result["device"])
    width, height = result["size"]
    title = f"Whole pipelines at {width}x{height}: median time, textures on a GPU, and PSNR against the reference"
    print_table(title, ("", "frame_ms", "speed-up", "GPU bytes", "PSNR"), rows)
    say()
    say(f"See {result['output']}")


@app.command()
def demo(
    headless: Annotated[bool, Option("--headless", help="Write a picture and print timings, with no window.")] = False,
    output: Annotated[Path | None, Option("--output", "-o", help="The picture.  [default: din-demo.png]")] = None,
    size: Size = "1280x720",
    pipeline: Annotated[
        str | None,
        Option(metavar=_PIPELINE_NAMES, help="By default, din in a window; paper, din and fast in a picture."),
    ] = None,
) -> None:
    """Show the built-in scene beside its reference."""
    if result := din.demo(headless=headless, output=output, size=parse_size(size), pipeline=pipeline):
        _print_demo(result)


@app.command()
def view(
    scene: Scene = None,
    material: Material = None,
    source: Source = None,
    environment: Environment = None,
    size: Size = "1280x720",
    fullscreen: Annotated[bool, Option("--fullscreen", help="Start in fullscreen.")] = False,
    anisotropy: Anisotropy = None,
    pipeline: Annotated[
        str | None,
        Option(metavar=_PIPELINE_NAMES, help="The left side. By default fast, or paper for a file of its sampler."),
    ] = None,
    controls: Controls = None,
) -> None:
    """Open the viewer."""
    din.view(
        scene,
        material=material,
        source=source,
        environment=environment,
        size=parse_size(size),
        fullscreen=fullscreen,
        pipeline=pipeline,
        controls=_parse_controls(controls),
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
    pipeline: Annotated[
        str | None,
        Option(metavar=_PIPELINE_NAMES, help="Sets --texture, --shading and --spp, where those are left out."),
    ] = None,
    texture: Annotated[
        str | None, Option(metavar="|".join(TEXTURES), help="By default, the form that is given.")
    ] = None,
    shading: Annotated[str | None, Option(metavar="|".join(SHADINGS), help=f"By default, {OURS.shading}.")] = None,
    spp: Annotated[
        int | None, Option(help="Shaded samples across each pixel's footprint: 1 (the default), 4, 9, ... 64.")
    ] = None,
    controls: Controls = None,
    lights: Annotated[int, Option(help="Point lights, 1 to 16.")] = 4,
    aov: Annotated[str | None, Option(metavar="NAME", help=f"Write one channel instead: {', '.join(AOVS)}.")] = None,
    anisotropy: Anisotropy = None,
    force: Force = False,
) -> None:
    """Draw one frame to a file, with no window."""
    with progress_bar("compressing") as progress:
        din.render(
            scene,
            output,
            material=material,
            source=source,
            size=parse_size(size),
            texture=texture,
            shading=shading,
            environment=environment,
            spp=spp,
            lights=lights,
            aov=aov,
            force=force,
            anisotropy=anisotropy,
            progress=progress,
            pipeline=pipeline,
            controls=_parse_controls(controls),
        )
    say(output)


@app.command()
def bench(
    scene: Scene = None,
    material: Material = None,
    source: Source = None,
    size: Size = "1920x1080",
    pipeline: Annotated[
        list[str] | None,
        Option(metavar="NAME,...", help=f"Time only these, beside the reference: {', '.join(PIPELINES)}."),
    ] = None,
    lights: Annotated[str, Option(metavar="N,...", help="The light counts to time.")] = "1,4,16",
    rounds: Annotated[int, Option(help="How often each mode is timed. The median counts.")] = 5,
    all_lobes: Annotated[
        bool, Option("--all-lobes", help="Switch every lobe of the BRDF on, on every surface.")
    ] = False,
    large: Annotated[bool, Option(help="Also time the pipelines at twice the size: 4K, by default.")] = True,
    anisotropy: Anisotropy = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Write a PNG or SVG plot of the times.")] = None,
    force: Force = False,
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
            pipelines=parse_list(",".join(pipeline or ())),
            lights=counts,
            rounds=rounds,
            all_lobes=all_lobes,
            large=large,
            plot=plot,
            force=force,
            anisotropy=anisotropy,
            progress=progress,
        )
    (print_json if json else print_timings)(result)
