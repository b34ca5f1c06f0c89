"""An evaluation's figures as rows of text, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

_FIGURES = {
    "image_bytes": ("all images and sets: bytes to download", "{:,}"),
    "gpu_texture_bytes": ("all images and sets: bytes on a GPU", "{:,}"),
    "look_psnr": ("look: the model's own pixels (dB)", "{:.2f}"),
    "worst_patch_psnr": ("look: the worst patch (dB)", "{:.2f}"),
    "worst_patch_material": ("look: the worst patch's material", "{}"),
    "download_bytes": ("textures: bytes to download", "{:,}"),
    "gpu_bytes": ("textures: bytes on a GPU", "{:,}"),
    "filtered_psnr": ("filtered PSNR (dB)", "{:.2f}"),
    "anisotropic_psnr": ("anisotropically filtered PSNR (dB)", "{:.2f}"),
    "frame_psnr": ("frame against the source's: PSNR (dB)", "{:.2f}"),
    "frame_flip": ("frame against the source's: FLIP (0 is best)", "{:.4f}"),
    "shaded_psnr": ("frame against 16 samples: PSNR (dB)", "{:.2f}"),
    "shaded_flip": ("frame against 16 samples: FLIP (0 is best)", "{:.4f}"),
    "psnr": ("PSNR (dB)", "{:.2f}"),
    "normal_degrees": ("normal error (degrees)", "{:.2f}"),
    "flip": ("FLIP (0 is best)", "{:.4f}"),
    "iou": ("IoU", "{:.4f}"),
    "mae": ("MAE of the sign", "{:.4f}"),
}
# A glTF model has two counts of its bytes, which their labels must tell apart.
_BESIDE_ALL_IMAGES = {
    "textures: bytes to download": "replaced images alone: bytes to download",
    "textures: bytes on a GPU": "replaced images alone: bytes on a GPU, with uniforms",
}


def _cells(scores: Mapping[str, Any], texel: str) -> dict[str, str]:
    figures = _FIGURES | {"psnr": (f"{texel}PSNR (dB)", "{:.2f}")}
    cells = {label: form.format(scores[key]) for key, (label, form) in figures.items() if scores.get(key) is not None}
    parts = {
        "filtered PSNR at LOD": scores.get("filtered_bands", {}),
        "anisotropic PSNR under the rule": scores.get("anisotropic_rules", {}),
        "filtered PSNR of": scores.get("filtered_maps", {}),
        f"{texel}PSNR of": scores.get("maps", {}),
    }
    return cells | {f"{label} {key}": f"{value:.2f}" for label, part in parts.items() for key, value in part.items()}


def score_table(result: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    texel = "texel " if "filtered_psnr" in result else ""
    columns = {"din": result}
    if "fast_psnr" in result:
        columns["din-fast"] = {"psnr": result["fast_psnr"], "maps": result["fast_maps"]}
    methods = {name: _cells(scores or {}, texel) for name, scores in (columns | result["baselines"]).items()}
    rows = [[label, *(cells.get(label, "-") for cells in methods.values())] for label in methods["din"]]
    if "image_bytes" in result:
        rows = [[_BESIDE_ALL_IMAGES.get(label, label), *cells] for label, *cells in rows]
    return ["", *methods], rows
