"""Checks an output before any work is spent on it."""

from pathlib import Path

from . import atomic
from .errors import InputError
from .paths import PathLike


def check_output(output: PathLike, suffixes: tuple[str, ...] = (".din",)) -> Path:
    path = Path(output)
    # Catches `-o rock_color.png`, which would overwrite a source.
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the output's name must end in {' or '.join(suffixes)}")
    atomic.check_writable(path)
    return path
