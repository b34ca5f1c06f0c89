"""What `din compress` prints for a library."""

from collections.abc import Mapping
from typing import Any

from .common import loader_note, print_table, say


def _figure(value: float | None, form: str = ".2f") -> str:
    """A failed job has no figures, nor has a model without textures."""
    return "-" if value is None else format(value, form)


def print_summary(summary: Mapping[str, Any]) -> None:
    """Prints the counts, a row for each job, the loader that reads them all, and the errors."""
    title = ", ".join(f"{summary[status]} {status}" for status in ("compressed", "skipped", "failed"))
    if summary["passed_over"]:
        title += f"; {len(summary['passed_over'])} passed over"
    rows = []
    for record in summary["materials"]:
        figures = [_figure(record.get(key)) for key in ("ratio", "filtered_psnr", "psnr")]
        sizes = [_figure(record.get(key), ",") for key in ("download_bytes", "gpu_bytes")]
        rows.append((record["name"], record["status"], *figures, *sizes))
    header = ("material", "status", "ratio", "filtered PSNR", "texel PSNR", "bytes to download", "on a GPU")
    print_table(title, header, rows)
    if versions := [record["loader_version"] for record in summary["materials"] if record.get("loader_version")]:
        say(loader_note(max(versions, key=lambda version: [int(part) for part in version.split(".")])))
    for record in summary["materials"]:
        if "error" in record:
            say(f"{record['name']}: {record['error']}")
