"""Options and output that several commands share."""

import json
import re
from collections.abc import Mapping, Sequence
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


def parse_size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)[xX×](\d+)", text.strip())):
        raise InputError(f"a size is written as WIDTHxHEIGHT, such as 1920x1080, not {text!r}")
    return int(match[1]), int(match[2])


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


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """The first column is flush left, and the others flush right."""
    cells = [list(map(printable, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    say()
    say(title)
    for first, *others in cells:
        print("  " + "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]))


def loader_note(version: str) -> str:
    return f"three.js needs din-three {version} or later"


def print_trained(result: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        return print_json(result)
    facts = [f"{result['download_bytes']:,} bytes to download", f"{result['gpu_bytes']:,} on a GPU"]
    formats = {
        "ratio": "ratio {:.2f}",
        "filtered_psnr": "{:.2f} dB filtered",
        "psnr": "{:.2f} dB at texels" if "filtered_psnr" in result else "{:.2f} dB",
        "uncompressed_psnr": "uncompressed {:.2f} dB",
        "iou": "IoU {:.4f}",
        "seconds": "{:.0f} s",
    }
    facts += [form.format(result[key]) for key, form in formats.items() if result.get(key)]
    if result["loader_version"]:
        facts.append(loader_note(result["loader_version"]))
    say(f"{result['file']}: {', '.join(facts)}")
