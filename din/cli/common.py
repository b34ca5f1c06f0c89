"""Options and output that several commands share."""

import json
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from din.system.errors import InputError
from din.system.names import printable

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Force = Annotated[bool, typer.Option("--force", help="Let an output replace an input, or the source of one.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same file.")]
Steps = Annotated[int | None, typer.Option(help="Training steps, in place of the usual number.")]
DinFile = Annotated[Path, typer.Argument(metavar="FILE", help="A .din file, or a GLB that din wrote.")]
DinOutput = Annotated[Path, typer.Option("--output", "-o", help="The .din file to write.")]
_BYTE_UNITS = {
    "": 1, "b": 1,
    "k": 10**3, "kb": 10**3, "kib": 2**10,
    "m": 10**6, "mb": 10**6, "mib": 2**20,
    "g": 10**9, "gb": 10**9, "gib": 2**30,
}  # fmt: skip


def parse_size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)[xX×](\d+)", text.strip())):
        raise InputError(f"a size is written as WIDTHxHEIGHT, such as 1920x1080, not {text!r}")
    return int(match[1]), int(match[2])


def parse_bytes(option: str, text: str | None) -> int | None:
    """Reads a size such as 2MB or 1.5MiB. It is a limit, so a fraction of a byte is dropped."""
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]*\.?[0-9]+) *([a-z]*)", text.strip().lower())
    if not match or match[2] not in _BYTE_UNITS:
        raise InputError(f"{option} takes a size such as 2MB, 500KB or 1.5MiB, or a number of bytes, not {text!r}")
    count = int(Decimal(match[1]) * _BYTE_UNITS[match[2]])
    if count < 1:
        raise InputError(f"{option} must be at least 1 byte, not {text!r}")
    return count


def parse_pairs(option: str, pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(f"{option} takes ROLE=VALUE, not {pair!r}")
    return dict(pair.split("=", 1) for pair in pairs or ())


def parse_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def say(text: object = "") -> None:
    """Prints one line, whatever a name in it holds."""
    print(printable(text))


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2))


def print_table(
    title: str, header: Sequence[str], rows: Sequence[Sequence[object]], *, ends_in_text: bool = False
) -> None:
    """Prints a table. The first column is flush left, as is the last if it `ends_in_text`, and the rest flush right."""
    cells = [list(map(printable, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    if ends_in_text:
        widths[-1] = 0
    say()
    say(title)
    for first, *others in cells:
        print("  " + "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]))


def loader_note(version: str) -> str:
    return f"three.js needs din-three {version} or later"


def trained_facts(result: Mapping[str, Any]) -> list[str]:
    """Writes whichever a result has of its ratio, its scores and its time."""
    formats = {
        "ratio": "ratio {:.2f}",
        "filtered_psnr": "{:.2f} dB filtered",
        "psnr": "{:.2f} dB at texels" if "filtered_psnr" in result else "{:.2f} dB",
        "uncompressed_psnr": "uncompressed {:.2f} dB",
        "iou": "IoU {:.4f}",
        "seconds": "{:.0f} s",
    }
    return [form.format(result[key]) for key, form in formats.items() if result.get(key)]


def print_trained(result: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        return print_json(result)
    facts = [f"{result['download_bytes']:,} bytes to download", f"{result['gpu_bytes']:,} on a GPU"]
    facts += trained_facts(result)
    if result["loader_version"]:
        facts.append(loader_note(result["loader_version"]))
    say(f"{result['file']}: {', '.join(facts)}")
