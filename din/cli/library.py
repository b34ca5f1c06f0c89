"""What `din compress` prints for a library."""

from collections.abc import Mapping
from typing import Any

from .common import print_table, say


def print_summary(summary: Mapping[str, Any]) -> None:
    rows = [
        (m["name"], m["status"], *(f"{m[key]:.2f}" if key in m else "-" for key in ("ratio", "filtered_psnr", "psnr")))
        for m in summary["materials"]
    ]
    print_table(
        ", ".join(f"{summary[key]} {key}" for key in ("compressed", "skipped", "failed")),
        ("material", "status", "ratio", "filtered PSNR", "texel PSNR"),
        rows,
    )
    for material in summary["materials"]:
        if "error" in material:
            say(f"{material['name']}: {material['error']}")
