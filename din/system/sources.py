"""Collects the files that loading takes its content from, so that no output replaces one of them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .paths import PathLike

_collections: ContextVar[tuple[set[Path], ...]] = ContextVar("collections", default=())


def note_sources(*files: PathLike) -> None:
    """Called by a reader with the files that belong to its input. One that it looks at and passes over does not."""
    for collection in _collections.get():
        collection.update(Path(os.path.abspath(file)) for file in files)


@contextmanager
def collecting_sources() -> Iterator[set[Path]]:
    """Yields a set, which receives every file that this thread notes within the block."""
    collection: set[Path] = set()
    token = _collections.set((*_collections.get(), collection))
    try:
        yield collection
    finally:
        _collections.reset(token)
