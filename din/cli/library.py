"""What `din compress` prints for a library."""

from collections import defaultdict
from collections.abc import Sequence

from .common import loader_note, print_table, say
from .model import DRY_RUN_NOTE, POOR_ADVICE, Record, images_by_reason, poor_materials, print_sizes

_MOST_MODELS_NAMED = 3
_SIZE_COLUMNS = {
    "download before": ("before", "download_bytes"),
    "download after": ("after", "download_bytes"),
    "GPU before": ("before", "gpu_texture_bytes"),
    "GPU after": ("after", "gpu_texture_bytes"),
}


def _figure(value: float | None, form: str = ".2f") -> str:
    """Writes a number, or a dash: a failed job has no figures, nor has a model without textures."""
    return "-" if value is None else format(value, form)


def _status(status: str, dry_run: bool) -> str:
    return "planned" if dry_run and status == "compressed" else status


def _print_materials(materials: Sequence[Record], dry_run: bool) -> None:
    size_keys = ("download_bytes", "gpu_bytes")
    rows = []
    for record in materials:
        scores = [_figure(record.get(key)) for key in ("ratio", "filtered_psnr", "psnr")]
        sizes = [_figure(record.get(key), ",") for key in size_keys]
        rows.append((record["name"], _status(record["status"], dry_run), *scores, *sizes))
    sized = [record for record in materials if all(record.get(key) is not None for key in size_keys)]
    if len(sized) > 1:
        totals = [f"{sum(record[key] for record in sized):,}" for key in size_keys]
        rows.append(("total", "", "", "", "", *totals))
    header = ("material", "status", "ratio", "filtered PSNR", "texel PSNR", "bytes to download", "on a GPU")
    print_table("materials", header, rows)


def _print_models(models: Sequence[Record], dry_run: bool) -> None:
    rows = []
    for model in models:
        kept = sum(map(len, images_by_reason(model, "kept").values()))
        counts = (len(model["sets"]), kept) if model.get("after") else ("-", "-")
        sizes = [_figure((model.get(when) or {}).get(key), ",") for when, key in _SIZE_COLUMNS.values()]
        psnr = _figure(model.get("filtered_psnr"))
        rows.append((model["name"], _status(model["status"], dry_run), *counts, psnr, *sizes))
    header = ("model", "status", "sets", "images kept", "filtered PSNR", *_SIZE_COLUMNS)
    print_table("models, with sizes in bytes", header, rows)


def _print_kept(models: Sequence[Record]) -> None:
    """Lists the images that stay. Models that keep the same ones for the same reason, as a kit's do, share a line."""
    keepers = defaultdict(list)
    for model in models:
        for reason, images in images_by_reason(model, "kept").items():
            keepers[", ".join(image["name"] for image in images), reason].append(model["name"])
    if keepers:
        say()
        say("kept as they are")
    for (image_names, reason), names in keepers.items():
        unnamed = len(names) - _MOST_MODELS_NAMED
        where = ", ".join(names[:_MOST_MODELS_NAMED]) + (f" and {unnamed} more" if unnamed > 0 else "")
        say(f"  {image_names} (in {where}): {reason}")


def _print_notes(records: Sequence[Record], dry_run: bool) -> None:
    for record in records:
        if "error" in record:
            say(f"{record['name']}: {record['error']}")
        if materials := poor_materials(record):
            say(f"{record['name']}: poor fit in {', '.join(materials)}: {POOR_ADVICE}")
    if dry_run:
        say(DRY_RUN_NOTE)
    if versions := [record["loader_version"] for record in records if record.get("loader_version")]:
        say(loader_note(max(versions, key=lambda version: [int(part) for part in version.split(".")])))


def _print_totals(summary: Record, count: int, dry_run: bool) -> None:
    if shared_bytes := summary["shared_bytes"]:
        say(f"the models share {shared_bytes:,} bytes of textures, which count in each row, and once in the total")
    subject = f"{count} model{'s' if count > 1 else ''} in all"
    print_sizes(subject, summary["before"], summary["after"], estimated=dry_run)


def print_summary(summary: Record, *, dry_run: bool = False) -> None:
    """Prints a row for each job, what was kept, the errors, the counts, and last the models' totals."""
    records = summary["materials"]
    materials = [record for record in records if record["file"].endswith(".din")]
    models = [record for record in records if not record["file"].endswith(".din")]
    if materials:
        _print_materials(materials, dry_run)
    if models:
        _print_models(models, dry_run)
        _print_kept(models)
    say()
    _print_notes(records, dry_run)
    counts = ", ".join(
        f"{summary[status]} {_status(status, dry_run)}" for status in ("compressed", "skipped", "failed")
    )
    say(counts + (f"; {len(summary['passed_over'])} passed over" if summary["passed_over"] else ""))
    if sized := [model for model in models if model.get("after")]:
        _print_totals(summary, len(sized), dry_run)
