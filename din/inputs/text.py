"""Text files and the paths inside them, as any editor or system may have written them."""

import json
import os
import re
import unicodedata
from pathlib import Path
from typing import Any

from din.system.errors import InputError
from din.system.limits import MAX_FILE_BYTES


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is not a regular file' if path.exists() else 'no such file'}")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path}: its {size:,} bytes are beyond the limit of {MAX_FILE_BYTES:,}")
        if size == 0:
            raise InputError(f"{path}: the file is empty")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error


def decode(data: bytes, path: Path, *, legacy: bool = False) -> str:
    """UTF-8, -16 or -32, with or without a byte-order mark; with `legacy`, anything else is Windows-1252."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        if not legacy:
            raise InputError(f"{path}: is not Unicode text (byte {error.start}): save it as UTF-8") from error
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def parse_json(data: bytes, path: Path) -> dict[str, Any]:
    try:
        document = json.loads(decode(data, path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: is not valid JSON: {error.msg}, at line {error.lineno}") from error
    except RecursionError as error:
        raise InputError(f"{path}: its JSON is nested too deeply") from error
    if not isinstance(document, dict):
        raise InputError(f"{path}: its JSON must be an object")
    return document


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def resolve(name: str, document: Path) -> Path:
    """A local file that `document` names. Backslashes and a wrong case are forgiven, as they are on Windows."""
    name = name.replace("\\", "/")
    if name.startswith("//") or re.match(r"[A-Za-z][\w+.-]+:", name):
        raise InputError(f"{document}: refers to {name[:80]!r}, and din reads only local files")
    too_long = len(name) > 1024 or any(len(part.encode(errors="replace")) > 255 for part in name.split("/"))
    if not name or too_long or re.search("[\0\ud800-\udfff]", name):
        raise InputError(f"{document}: {name[:80]!r} is not a file name")
    path = document.parent
    for part in Path(name).parts:
        if not os.path.exists(path / part) and os.path.isdir(path):
            part = next((other for other in sorted(os.listdir(path)) if _folded(other) == _folded(part)), part)
        path /= part
    # Exporters often write a path that held only on the author's machine.
    return next((p for p in (path, document.parent / Path(name).name) if os.path.isfile(p)), document.parent / name)
