"""One self-contained HTML page about an evaluation."""

import base64
import io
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
from din.materials.material import Material
from din.materials.sampler import Sampler
from din.renderer.modes import Mode
from din.system import atomic

LABELS = {"din": "din", "astc": "ASTC", "bc": "BC", "etc2": "ETC2", "mrhe": "MRHE", "grid": "8-bit grid"}
COLORS = {"din": "#d1440f", "astc": "#1f6fb5", "bc": "#2e8b57", "etc2": "#8a56b0", "mrhe": "#777777"}
_CROP, _PREVIEW, _ERROR_SCALE = 64, 384, 0.1


@dataclass
class Evidence:
    """What one method produced."""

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
    to_pillow(np.broadcast_to(pixels, (*pixels.shape[:2], 3))).save(buffer, "PNG")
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


def _worst_crop(error: np.ndarray) -> tuple[slice, slice]:
    cells = box_resize(error[..., None], [max(1, side // _CROP) for side in error.shape[::-1]])[..., 0]
    y, x = (
        int(index) * side // count
        for index, side, count in zip(
            np.unravel_index(cells.argmax(), cells.shape), error.shape, cells.shape, strict=True
        )
    )
    return slice(y, y + _CROP), slice(x, x + _CROP)


def write_page(
    folder: Path, result: dict[str, Any], columns: list[str], rows: list[list[str]], sections: list[Any]
) -> Path:
    """A section is (title, note, rows), a row is a list of (caption, image URI), and all text is escaped."""
    template = jinja2.Template(Path(__file__).with_name("report.html").read_text("utf-8"), autoescape=True)
    page = template.render(result=result, columns=columns, rows=rows, sections=sections)
    atomic.write_bytes(folder / "index.html", page.encode("utf-8", "replace"))
    return folder / "index.html"


def material_sections(
    result: dict[str, Any],
    sampler: Sampler,
    material: Material,
    evidence: dict[str, Evidence],
    reference: np.ndarray | None,
) -> list[Any]:
    spec, methods = material.spec, {"din": result, **result["baselines"]}
    curves = {
        name: shown.curve or [(spec.source_bytes / methods[name]["bytes"], methods[name]["psnr"])]
        for name, shown in evidence.items()
    }
    levels = {name: list(enumerate(methods[name]["lods"][:7])) for name in evidence}
    plots = [
        ("Rate and distortion at LOD 0", _svg(line_plot(curves, "ratio", "PSNR (dB)", log=True))),
        ("Each level against the source's box-filtered mip", _svg(line_plot(levels, "LOD", "PSNR (dB)"))),
    ]
    errors = {name: np.sqrt(np.square(shown.texels - material.texels).mean(-1)) for name, shown in evidence.items()}
    crop = _worst_crop(errors["din"])
    cropped = {"source": spec.split(material.texels[crop])} | {
        LABELS[n]: spec.split(e.texels[crop]) for n, e in evidence.items()
    }
    crops = [[(f"{role}: {name}", picture(maps[role])) for name, maps in cropped.items()] for role in result["maps"]]
    sections = [
        ("Plots", "Every method is counted with its mips.", [plots]),
        ("Crops", f"The {_CROP} by {_CROP} texels where din's error is largest.", crops),
        ("Error maps", f"Root mean square over the channels; white is {_ERROR_SCALE}.",
         [[(LABELS[name], heat(error / _ERROR_SCALE)) for name, error in errors.items()]]),
    ]  # fmt: skip
    if reference is not None:
        frames = [[("reference, 16 samples", picture(reference, 640))]]
        frames += [
            [(LABELS[name], picture(shown.frame, 640)), (f"{LABELS[name]}: FLIP", heat(shown.flip, 640))]
            for name, shown in evidence.items()
            if shown.frame is not None and shown.flip is not None
        ]
        sections.append(("Shaded frames", "One sample a pixel, against sixteen of the source.", frames))
    arrays = [
        (f"{name}: {array.format}, {'x'.join(map(str, array.size))}", picture(array_picture(array), _PREVIEW))
        for name, array in sampler.arrays.items()
    ]
    return [
        *sections,
        ("Learned arrays", "Volumes are shown slice by slice, and a fourth channel beside the rest.", [arrays]),
    ]


def frames_section(frames: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> Any:
    """From (ours, the reference, their FLIP map) for each view."""
    rows = [
        [("din", picture(a, 640)), ("reference", picture(b, 640)), ("FLIP", heat(flip, 640))] for a, b, flip in frames
    ]
    return ("Frames", "", rows)


def write_timing_plot(path: Path, result: dict[str, Any]) -> None:
    runs, figure = result["runs"], Figure((10, 3.6), layout="constrained")
    pipelines, lights = figure.subplots(1, 2, width_ratios=(3, 2))
    shown = [run for run in runs[::-1] if run["lights"] == runs[0]["lights"]]
    labels = [str(Mode(run["texture"], run["shading"], run["spp"])) for run in shown]
    gbuffer, shade, frame = (np.array([run[key] for run in shown]) for key in ("gbuffer_ms", "shade_ms", "frame_ms"))
    spread = np.abs(np.array([run["frame_ms_range"] for run in shown]).T - frame)
    pipelines.barh(labels, gbuffer, color="#8899aa", label="G-buffer")
    pipelines.barh(labels, shade, left=gbuffer, xerr=spread, color=COLORS["din"], label="shading")
    pipelines.set(xlabel="ms", title=result["device"])
    for shading in dict.fromkeys(run["shading"] for run in runs):
        points = sorted(
            (run["lights"], run["shade_ms"]) for run in runs if (run["texture"], run["shading"]) == ("din", shading)
        )
        lights.plot(*zip(*points, strict=True), "o-", label=shading)
    lights.set(xlabel="lights", ylabel="shade_ms", ylim=(0, None))
    for axes in (pipelines, lights):
        axes.legend(frameon=False)
    with atomic.replacing(path) as temporary:
        figure.savefig(temporary, metadata={"Date": None} if path.suffix == ".svg" else None)
