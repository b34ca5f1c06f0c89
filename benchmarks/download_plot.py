"""The plot of download against filtered PSNR, with each point's GPU memory written beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

_MB = 1e6
_COLORS = {"din": "#d1440f", "Basis": "#1f6fb5", "WebP": "#2e8b57", "AVIF": "#8a56b0"}  # by a label's first word
_BASIS_MARKERS = {"ETC1S": "v", "UASTC": "^", "XUASTC": "D", "12x": "s"}  # by its last word


@dataclass(frozen=True)
class Point:
    """One codec's result for a model's textures."""

    COLUMNS: ClassVar = ("MB to download", "MB on a GPU", "Filtered PSNR, dB")

    download_bytes: int
    gpu_bytes: int
    filtered_psnr: float

    @classmethod
    def of(cls, scores: Mapping[str, Any]) -> "Point":
        return cls(scores["download_bytes"], scores["gpu_bytes"], scores["filtered_psnr"])

    def cells(self) -> tuple[str, float, float]:
        return f"{self.download_bytes / _MB:.3f}", self.gpu_bytes / _MB, self.filtered_psnr


def _draw_codec(axes: Axes, label: str, points: Sequence[Point]) -> None:
    words = label.split()
    color = _COLORS[words[0]]
    places = [(point.download_bytes / _MB, point.filtered_psnr) for point in points]
    style = _BASIS_MARKERS.get(words[-1], "o") + ("-" if len(points) > 1 else "")
    axes.plot(*zip(*places, strict=True), style, color=color, label=label, markersize=5)
    # Where a curve's points take the same memory, only its last is marked.
    marks = {f"{point.gpu_bytes / _MB:.1f} MB": place for point, place in zip(points, places, strict=True)}
    above = words[0] in ("din", "AVIF")
    for text, place in marks.items():
        axes.annotate(
            text, place, (-4, 4) if above else (5, -10), textcoords="offset points",
            ha="right" if above else "left", color=color, fontsize=8,
        )  # fmt: skip


def download_plot(panels: Mapping[str, Mapping[str, Sequence[Point]]]) -> Figure:
    """Draws a panel for each of four models, from each codec's points."""
    figure = Figure((10, 7.6), layout="constrained")
    legend: dict[str, Artist] = {}
    for axes, (name, codecs) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        for label, points in codecs.items():
            _draw_codec(axes, label, points)
        axes.set(title=name, xscale="log", xlabel="textures' download (MB)", ylabel="filtered PSNR (dB)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.margins(0.14, 0.1)
        axes.grid(alpha=0.25)
        lines, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, lines, strict=True))
    title = "Up and to the left is better. Beside the points: memory on a GPU."
    place: Any = "outside lower center"  # matplotlib's annotations lack the places outside the axes
    figure.legend(legend.values(), legend.keys(), loc=place, ncols=4, frameon=False, title=title)
    return figure
