"""What `din compress` prints for a glTF model."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from din.system.names import format_bytes

from .common import loader_note, print_table, say, trained_facts

Record = Mapping[str, Any]
DRY_RUN_NOTE = "This is a dry run: nothing was written, and the new sizes are estimates."
POOR_ADVICE = "allow more bytes, or leave the images as they are with --keep"


def images_by_reason(model: Record, action: str) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for image in model.get("images", ()):
        if image["action"] == action:
            groups[image["reason"]].append(image)
    return groups


def poor_materials(model: Record) -> list[str]:
    """Names the materials of the sets that visibly fall short of their sources."""
    poor_sets = [each for each in model.get("sets", ()) if each["poor"]]
    return list(dict.fromkeys(name for each in poor_sets for name in each["materials"] or [each["name"]]))


def _change(before: int, after: int) -> str:
    if before == after:
        return "the same"
    if after == 0:
        return "none left"
    if before == 0:
        return "all new"
    if before >= 2 * after:
        return f"{before / after:.1f} times less"
    if after >= 2 * before:
        return f"{after / before:.1f} times MORE"
    percent = round(100 * abs(after - before) / before)
    if percent == 0:
        return "about the same"
    return f"{percent}% less" if after < before else f"{percent}% MORE"


def print_sizes(subject: str, before: Mapping[str, int], after: Mapping[str, int], *, estimated: bool) -> None:
    """Prints the download and the GPU's texture memory, each with what it was."""
    lines = ((subject, "download_bytes", " to download"), ("textures on a GPU", "gpu_texture_bytes", ""))
    for label, key, ending in lines:
        if estimated:
            sizes = f"about {format_bytes(after[key])}{ending}, from {format_bytes(before[key])}"
        else:
            sizes = f"{after[key]:,} bytes{ending}, from {before[key]:,}"
        say(f"{label}: {sizes} ({_change(before[key], after[key])})")


def _print_sets(sets: Sequence[Record], quality: str | None) -> None:
    rows = [
        (
            each["name"],
            "x".join(map(str, each["size"])),
            each["fetches"],
            format_bytes(each["download_bytes"]),
            format_bytes(each["gpu_bytes"]),
            ", ".join(each["images"]),
        )
        for each in sets
    ]
    header = ("set", "size", "fetches", "download", "on a GPU", "images")
    print_table(f"encoded, at {quality} quality" if quality else "encoded", header, rows, ends_in_text=True)


def _print_images(title: str, groups: Mapping[str, Sequence[Record]]) -> None:
    if not groups:
        return
    say()
    say(title)
    for reason, images in groups.items():
        names = ", ".join(image["name"] for image in images)
        download = format_bytes(sum(image["download_bytes"] for image in images))
        gpu = format_bytes(sum(image["gpu_bytes"] for image in images))
        say(f"  {names} ({download} to download, {gpu} on a GPU): {reason}")


def print_model(result: Record) -> None:
    """Prints what became of each image, and last the sizes before and after."""
    is_dry_run = result.get("dry_run", False)
    if result["sets"]:
        _print_sets(result["sets"], result.get("quality"))
    _print_images("turned into constants", images_by_reason(result, "constant"))
    _print_images("kept as they are", images_by_reason(result, "kept"))
    say()
    if materials := poor_materials(result):
        say(f"poor fit in {', '.join(materials)}: {POOR_ADVICE}")
    if is_dry_run:
        say(DRY_RUN_NOTE)
    elif result["sets"]:
        say(f"the sets: {', '.join(trained_facts(result))}")
    version = result["loader_version"]
    say(loader_note(version) if version else "no image is encoded, so it needs no loader of din's")
    print_sizes(result["file"], result["before"], result["after"], estimated=is_dry_run)
