"""Text files and the paths inside them, as any editor or system may have written them."""

import json
import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from din.system.errors import InputError
from din.system.limits import MAX_FILE_BYTES

_CODE_PAGES = (
    "cp1252",
    "utf-8",
    "gbk",
    "cp932",
    "cp949",
    "big5",
    "cp1251",
    "cp1250",
    "cp1254",
    "cp1253",
    "mac_roman",
    "cp850",
)
_TEXTURE_FOLDERS = ("textures", "texture", "tex", "maps", "images", "materials")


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
    """UTF-8, -16 or -32, with or without a byte-order mark; with `legacy`, anything else is in some code page.

    Its bytes beyond ASCII then stay as escapes, for `readings`.
    """
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        if not legacy:
            raise InputError(f"{path}: is not Unicode text (byte {error.start}): save it as UTF-8") from error
        text = data.decode("ascii", "surrogateescape")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def readings(text: str) -> list[str]:
    """What some text from `decode` could be, in the code pages that exporters use."""
    if not re.search("[\udc80-\udcff]", text):
        return [text]
    data = text.encode("utf-8", "ignore" if re.search("[\ud800-\udc7f\udd00-\udfff]", text) else "surrogateescape")
    return [data.decode(page, "replace") for page in _CODE_PAGES]


def parse_json(data: bytes, path: Path) -> dict[str, Any]:
    try:
        document = json.loads(decode(data, path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: is not valid JSON: {error.msg}, at line {error.lineno}") from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: its JSON has a number of thousands of digits") from error
    except RecursionError as error:
        raise InputError(f"{path}: its JSON is nested too deeply") from error
    if not isinstance(document, dict):
        raise InputError(f"{path}: its JSON must be an object")
    return document


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _find(folder: Path, parts: Sequence[str]) -> Path | None:
    """A wrong case is forgiven, as it is on Windows."""
    with suppress(OSError):
        for part in parts:
            if not os.path.exists(folder / part):
                part = next((other for other in sorted(os.listdir(folder)) if _folded(other) == _folded(part)), part)
            folder /= part
        return folder if os.path.isfile(folder) else None
    return None


def _search(name: str, folder: Path) -> Path | None:
    """Exporters often write a path that held only on the author's disk, so its ends are looked for nearby."""
    parts = [part for part in name.split("/") if part]
    places = [PurePosixPath(name).parts] if not _is_remote(name) else []
    places += [tuple(parts[start:]) for start in range(1, len(parts))]
    places += [(*up, below, *parts[-1:]) for up in ((), ("..",)) for below in _TEXTURE_FOLDERS]
    return next(filter(None, (_find(folder, place) for place in places)), None)


def _is_remote(name: str) -> bool:
    return bool(re.match(r"//|[A-Za-z][\w+.-]+:", name))


def resolve(name: str, document: Path) -> Path:
    """A local file that `document` names, or where it should be."""
    names = [reading.replace("\\", "/") for reading in readings(name)]
    name = names[0]
    too_long = len(name) > 1024 or any(len(part.encode(errors="replace")) > 255 for part in name.split("/"))
    if not name or too_long or re.search("[\0\ud800-\udfff]", name):
        raise InputError(f"{document}: {name[:80]!r} is not a file name")
    on_a_disk = not _is_remote(name) or name.startswith(("//", "file:"))
    found = next(filter(None, (_search(each, document.parent) for each in names)), None) if on_a_disk else None
    if found is None and _is_remote(name):
        raise InputError(f"{document}: refers to {name[:80]!r}, and din reads only local files")
    return found or document.parent / name
