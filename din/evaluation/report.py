"""One self-contained HTML page about an evaluation."""

import base64
import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from din.format.preview import array_picture
from din.imaging.pictures import to_pillow
from din.imaging.resample import box_resize
from din.materials.sampler import Sampler, plain_sampler
from din.renderer.modes import drawn_mode
from din.system import atomic

from .crops import CROPS, worst_place

LABELS = {
    "din": "din",
    "astc": "ASTC",
    "bc": "BC",
    "etc2": "ETC2",
    "mrhe": "MRHE",
    "grid": "8-bit grid",
    "webp": "WebP",
    "avif": "AVIF",
}
COLORS = {"din": "#d1440f", "astc": "#1f6fb5", "bc": "#2e8b57", "etc2": "#8a56b0", "mrhe": "#777777"}
_PREVIEW, _ERROR_SCALE = 384, 0.1


@dataclass
class Evidence:
    """What one method produced."""

    sampler: Sampler
    texels: np.ndarray
    frame: np.ndarray | None = None
    flip: np.ndarray | None = None
    curve: list[tuple[float, float]] | None = None  # (ratio, PSNR)


def _uri(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def picture(pixels: np.ndarray, longest: int | None = None) -> str:
    pixels = np.atleast_3d(pixels)
    if longest and (factor := longest / max(pixels.shape[:2])) < 1:
        pixels = box_resize(pixels, [max(1, round(side * factor)) for side in pixels.shape[1::-1]])
    buffer = io.BytesIO()
    to_pillow(np.broadcast_to(pixels, (*pixels.shape[:2], 3))).save(buffer, "PNG", compress_level=2)
    return _uri(buffer.getvalue(), "png")


def heat(error: np.ndarray, longest: int = _PREVIEW) -> str:
    return picture(colormaps["magma"](error.clip(0, 1))[..., :3].astype(np.float32), longest)


def line_plot(
    lines: Mapping[str, Sequence[tuple[float, float]]], x_label: str, y_label: str, *, log: bool = False
) -> Figure:
    figure = Figure((5.2, 3.4), layout="constrained")
    axes = figure.subplots()
    for name, points in lines.items():
        size = 8 if len(points) == 1 else 4
        axes.plot(
            *zip(*points, strict=True), "o-", color=COLORS.get(name), label=LABELS.get(name, name), markersize=size
        )
    if log:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    return figure


def _svg(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return _uri(buffer.getvalue(), "svg+xml")


def write_page(
    folder: Path, result: dict[str, Any], columns: list[str], rows: list[list[str]], sections: list[Any]
) -> Path:
    """A section is (title, note, rows), a row is a list of (caption, image URI), and all text is escaped."""
    template = jinja2.Template(Path(__file__).with_name("report.html").read_text("utf-8"), autoescape=True)
    page = template.render(result=result, columns=columns, rows=rows, sections=sections)
    atomic.write_bytes(folder / "index.html", page.encode("utf-8", "replace"))
    return folder / "index.html"


def _plots(result: dict[str, Any], evidence: dict[str, Evidence]) -> list[tuple[str, str]]:
    methods, source_bytes = {"din": result, **result["baselines"]}, evidence["din"].sampler.spec.source_bytes
    key, label = ("filtered_psnr", "filtered PSNR") if "filtered_bands" in result else ("psnr", "texel PSNR")
    scored = {name: methods[name] for name in evidence if key in methods[name]}
    curves = {name: evidence[name].curve or [(source_bytes / m["bytes"], m[key])] for name, m in scored.items()}
    plots = [("Rate and distortion", _svg(line_plot(curves, "ratio", f"{label} (dB)", log=True)))]
    if "filtered_bands" in result:
        middles = (0, 0.5, 1.5, 2.5)
        bands = {name: list(zip(middles, m["filtered_bands"].values(), strict=True)) for name, m in scored.items()}
        plots.append(("By band of LODs", _svg(line_plot(bands, "LOD", f"{label} (dB)"))))
    return plots


def _flip_picture(label: str, flip: np.ndarray | None) -> list[tuple[str, str]]:
    return [] if flip is None else [(label, heat(flip, 640))]


def material_sections(
    result: dict[str, Any], mips: list[np.ndarray], evidence: dict[str, Evidence], reference: list[np.ndarray]
) -> list[Any]:
    """`reference` has the source's frame, if frames were drawn."""
    sampler = evidence["din"].sampler
    errors = {name: np.sqrt(np.square(shown.texels - mips[0]).mean(-1)) for name, shown in evidence.items()}
    samplers = {"source": plain_sampler(sampler.spec, mips, "32f")}
    samplers |= {LABELS[name]: shown.sampler for name, shown in evidence.items()}
    sections: list[Any] = [("Plots", "Every method is counted with its mips.", [_plots(result, evidence)])]
    centre = worst_place(errors["din"])
    for title, note, crop in CROPS if len(mips) > 1 else CROPS[:1]:
        maps = {name: sampler.spec.split(crop(shown, centre)) for name, shown in samplers.items()}
        rows = [[(f"{role}: {name}", picture(maps[name][role])) for name in maps] for role in result["maps"]]
        sections.append((title, note, rows))
    heats = [(LABELS[name], heat(error / _ERROR_SCALE)) for name, error in errors.items()]
    sections.append(("Error maps", f"At the texels, over all channels; white is {_ERROR_SCALE}.", [heats]))
    if reference:
        frames = [[("source", picture(reference[0], 640))]]
        frames += [
            [(LABELS[name], picture(shown.frame, 640)), *_flip_picture(f"{LABELS[name]}: FLIP", shown.flip)]
            for name, shown in evidence.items()
            if shown.frame is not None
        ]
        sections.append(("Shaded frames", "Against the source's frame, filtered and shaded alike.", frames))
    arrays = [
        (f"{name}: {array.format}, {'x'.join(map(str, array.size))}", picture(array_picture(array), _PREVIEW))
        for name, array in sampler.arrays.items()
    ]
    return [
        *sections,
        ("Learned arrays", "Volumes are shown slice by slice, and a fourth channel beside the rest.", [arrays]),
    ]


def frames_section(frames: list[tuple[np.ndarray, np.ndarray, np.ndarray | None]]) -> Any:
    """From (ours, the reference, their FLIP map) for each view."""
    rows = [
        [("din", picture(a, 640)), ("source", picture(b, 640)), *_flip_picture("FLIP", flip)] for a, b, flip in frames
    ]
    return ("Frames", "", rows)


def write_timing_plot(path: Path, result: dict[str, Any]) -> None:
    runs, figure = result["runs"], Figure((14, 4.4), layout="constrained")
    pipelines, lights = figure.subplots(1, 2, width_ratios=(3, 2))
    shown = [run for run in runs[::-1] if run["lights"] == runs[0]["lights"]]
    labels = [drawn_mode(run).label for run in shown]
    gbuffer, shade, frame = (np.array([run[key] for run in shown]) for key in ("gbuffer_ms", "shade_ms", "frame_ms"))
    spread = np.abs(np.array([run["frame_ms_range"] for run in shown]).T - frame)
    pipelines.barh(labels, gbuffer, color="#8899aa", label="G-buffer")
    pipelines.barh(labels, shade, left=gbuffer, xerr=spread, color=COLORS["din"], label="shading")
    pipelines.set(xlabel="ms", title=result["device"])
    curves: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for run in runs:
        curves[drawn_mode(run).label].append((run["lights"], run["shade_ms"]))
    most_points = max(map(len, curves.values()))
    for label, points in curves.items():
        if len(points) == most_points:  # the others were timed at one light count alone
            lights.plot(*zip(*sorted(points), strict=True), "o-", label=label)
    lights.set(xlabel="lights", ylabel="shade_ms", ylim=(0, None))
    for axes in (pipelines, lights):
        axes.legend(frameon=False, fontsize="small")
    with atomic.replacing(path) as temporary:
        figure.savefig(temporary, metadata={"Date": None} if path.suffix == ".svg" else None)
