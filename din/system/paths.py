"""Paths as callers give them."""

import os
from collections.abc import Sequence
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]


def as_paths(inputs: PathLike | Sequence[PathLike]) -> list[Path]:
    paths = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(path) for path in inputs]
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    return paths
