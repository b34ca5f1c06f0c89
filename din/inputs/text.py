"""Text files, as any editor or system may have written them."""

import json
import re
from pathlib import Path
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
        around = error.doc[max(0, error.pos - 40) : error.pos + 20]
        place = f"at line {error.lineno}, column {error.colno}, near {around!r}"
        raise InputError(f"{path}: is not valid JSON: {error.msg.removesuffix(' at')}, {place}") from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: its JSON has a number of thousands of digits") from error
    except RecursionError as error:
        raise InputError(f"{path}: its JSON is nested too deeply") from error
    if not isinstance(document, dict):
        raise InputError(f"{path}: its JSON must be an object")
    return document
