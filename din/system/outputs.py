"""The check that every output passes before any work is spent on it."""

import os
from collections.abc import Iterable
from pathlib import Path

from . import atomic
from .errors import InputError
from .paths import PathLike


def _identity(path: PathLike) -> tuple[int, int] | str | None:
    """Gives what all names of one file share: its links, and other letter cases where the disk ignores case.

    It is None if there is no such file.
    """
    try:
        real = os.path.realpath(path)  # also sees through "new/..", where "new" is yet to be made
        status = os.stat(real)
    except (OSError, ValueError):
        return None
    if status.st_ino == 0:  # some network drives do not number their files
        return os.path.normcase(real)
    return status.st_dev, status.st_ino


def _refuse_replacing(outputs: list[Path], sources: Iterable[PathLike]) -> None:
    existing = {identity: output for output in outputs if (identity := _identity(output))}
    if not existing:
        return
    for source in sources:
        identity = _identity(source)
        if identity is not None and identity in existing:
            output = existing[identity]
            other_name = "" if os.path.abspath(output) == os.path.abspath(source) else f", {source}"
            raise InputError(
                f"{output}: the output would replace its own source{other_name}: choose another output, or pass --force"
            )


def check_outputs(outputs: Iterable[PathLike], sources: Iterable[PathLike] = (), *, force: bool = False) -> None:
    """Raises InputError if an output cannot be written, or is one of the files `sources`. `force` allows the latter.

    `sources` is only gone through if an output exists, so it may be a generator that is slow.
    """
    paths = [Path(output) for output in outputs]
    if not force:
        _refuse_replacing(paths, sources)
    for path in paths:
        atomic.check_writable(path)


def check_output(
    output: PathLike, suffixes: tuple[str, ...] = (".din",), sources: Iterable[PathLike] = (), *, force: bool = False
) -> Path:
    """Checks one output as `check_outputs` does, and that its name ends in one of `suffixes`."""
    path = Path(output)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the output's name must end in {' or '.join(suffixes)}")
    check_outputs([path], sources, force=force)
    return path
