"""What `din compress` prints for a library."""

from collections.abc import Mapping
from typing import Any

from .common import print_table, say


def _figure(value: float | None) -> str:
    """A failed job has no figures, nor has a model without textures."""
    return "-" if value is None else f"{value:.2f}"


def print_summary(summary: Mapping[str, Any]) -> None:
    """Prints the counts, a row for each job, and the errors."""
    title = ", ".join(f"{summary[status]} {status}" for status in ("compressed", "skipped", "failed"))
    if summary["passed_over"]:
        title += f"; {len(summary['passed_over'])} passed over"
    rows = []
    for record in summary["materials"]:
        figures = [_figure(record.get(key)) for key in ("ratio", "filtered_psnr", "psnr")]
        rows.append((record["name"], record["status"], *figures))
    print_table(title, ("material", "status", "ratio", "filtered PSNR", "texel PSNR"), rows)
    for record in summary["materials"]:
        if "error" in record:
            say(f"{record['name']}: {record['error']}")
