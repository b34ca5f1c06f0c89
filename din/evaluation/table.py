"""An evaluation's figures as rows of text, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

_FIGURES = {
    "bytes": ("bytes", "{:,}"),
    "psnr": ("PSNR (dB)", "{:.2f}"),
    "normal_degrees": ("normal error (degrees)", "{:.2f}"),
    "shaded_psnr": ("shaded PSNR (dB)", "{:.2f}"),
    "shaded_flip": ("shaded FLIP (0 is best)", "{:.4f}"),
    "flip": ("FLIP (0 is best)", "{:.4f}"),
    "iou": ("IoU", "{:.4f}"),
    "mae": ("MAE of the sign", "{:.4f}"),
}


def _cells(scores: Mapping[str, Any]) -> dict[str, str]:
    cells = {label: form.format(scores[key]) for key, (label, form) in _FIGURES.items() if key in scores}
    cells |= {f"PSNR of {role}": f"{value:.2f}" for role, value in scores.get("maps", {}).items()}
    return cells | {
        f"PSNR at LOD {lod}": f"{value:.2f}" for lod, value in enumerate(scores.get("lods", ())) if 0 < lod < 7
    }


def score_table(result: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    methods = {"din": _cells(result)} | {name: _cells(scores or {}) for name, scores in result["baselines"].items()}
    return ["", *methods], [[label, *(cells.get(label, "-") for cells in methods.values())] for label in methods["din"]]
