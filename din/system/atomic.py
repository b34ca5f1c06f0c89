"""Outputs appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import DinError, InputError
from .temporary import shown_as


def _reserve(path: Path, folder: Path) -> Path:
    """Creates an empty temporary file in `folder`, with `path`'s suffix so that writers pick the format."""
    temporary = folder / f".din-{secrets.token_hex(6)}{path.suffix}"
    try:
        if path.is_dir():
            raise InputError(f"{path}: cannot write: it is a folder")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot write: it is not a regular file")
        folder.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
    except (FileExistsError, NotADirectoryError) as error:
        raise InputError(f"{path}: cannot write: {folder} is not a folder") from error
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error
    return temporary


def check_writable(path: Path) -> None:
    """Fails now if `path` could not be written after a long computation. It makes no folder."""
    nearest = next((folder for folder in path.parents if os.path.lexists(folder)), path.parent)
    _reserve(path, nearest).unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which replaces `path` if the block ends without an error."""
    temporary = _reserve(path, path.parent)
    with shown_as(temporary, path):
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(path)
        except OSError as error:
            raise DinError(f"{path}: cannot write: {error.strerror or error}") from error
        finally:
            with suppress(OSError):
                temporary.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)
