"""The file in a library's output folder that records what each output was made from."""

import hashlib
import json
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from din.materials.version import ENCODER_VERSION
from din.planning.kits import SHARED_FOLDER, SHARED_HASH_DIGITS
from din.system import atomic

FIGURES = ("ratio", "filtered_psnr", "psnr", "download_bytes", "gpu_bytes", "loader_version")
GLB_FIGURES = ("before", "after", "shared_bytes", "images", "sets")
_REQUIRED = {"key", "sha256", "ratio", "filtered_psnr", "psnr"}  # a row of an earlier release has no other figures
_MOST_TIME_SAVING = 0.05  # the share of a run's time. A long index is therefore not saved after every job
Row = dict[str, Any]


def _file_hash(path: Path) -> str | None:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _is_shared_file(file: str, path: Path) -> bool:
    """Tells whether it is a whole one of the files that a library's models share, which are named for their hash."""
    folder, _, name = file.partition("/")
    return folder == SHARED_FOLDER and Path(name).stem.endswith(f"-{_file_hash(path)}"[: 1 + SHARED_HASH_DIGITS])


def _read_rows(path: Path) -> dict[str, Row]:
    """Reads the rows that are whole. A damaged index only costs the work of compressing again."""
    with suppress(OSError, ValueError, AttributeError, RecursionError):
        rows = json.loads(path.read_bytes()).items()
        return {name: row for name, row in rows if isinstance(row, dict) and row.keys() >= _REQUIRED}
    return {}


def links_of(row: Row) -> dict[str, int]:
    """Returns the bytes of each shared file that an output links to, by its path below the folder."""
    return row["links"] if isinstance(row.get("links"), dict) else {}


def _row_name(rows: Mapping[str, Row], file: str) -> str:
    """A row is named for its output. The suffix is left off, unless that would give two outputs one name."""
    name, _ = os.path.splitext(file)
    is_taken = rows.get(name, {}).get("file", file) != file
    return file if is_taken else name


class Index:
    """The index of one output folder. Several runs may add to it at once."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "din-library.json"
        self._folder = Path(os.path.realpath(folder))
        self._rows = _read_rows(self.path)
        self._unsaved: list[Row] = []
        self._next_save = 0.0

    def _unchanged_row(self, file: str) -> Row | None:
        row = self._rows.get(_row_name(self._rows, file))
        return row if row and row["sha256"] and row["sha256"] == _file_hash(self._folder / file) else None

    def row_of(self, file: str) -> Row | None:
        """The row of an output, if it and its links are still as they were written. `file` is below the folder."""
        row = self._unchanged_row(file)
        return row if row and all(_is_shared_file(link, self._folder / link) for link in links_of(row)) else None

    def is_output(self, path: Path) -> bool:
        """Whether a run into this folder wrote the file."""
        path = Path(os.path.realpath(path))
        if not path.is_relative_to(self._folder):
            return False
        file = path.relative_to(self._folder).as_posix()
        is_own = file in (self.path.name, self._lock_path.name) or _is_shared_file(file, path)
        return is_own or self._unchanged_row(file) is not None

    @property
    def _lock_path(self) -> Path:
        return self._folder / ".din-library.lock"

    def add(self, file: str, key: str, figures: Mapping[str, Any]) -> None:
        """Records an output that has just been written. `key` is the hash of all that it was made from."""
        row = {"file": file, "key": key, "sha256": _file_hash(self._folder / file), "encoder": ENCODER_VERSION}
        self._unsaved.append({**row, **figures})
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        """Adds the new rows to the file as it now is, since another run may have changed it."""
        if not self._unsaved:
            return
        started = time.monotonic()
        self._folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self._lock_path):
            rows = _read_rows(self.path)
            for row in self._unsaved:
                rows[_row_name(rows, row["file"])] = row
            atomic.write_bytes(self.path, json.dumps(rows, indent=1, sort_keys=True).encode())
        self._unsaved.clear()
        self._next_save = started + (time.monotonic() - started) / _MOST_TIME_SAVING
