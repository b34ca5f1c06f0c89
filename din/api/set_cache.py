"""Keeps the results of surveying and encoding sets in the user's cache, so that neither is done twice."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from din.system import atomic
from din.system.cache import cache_folder
from din.system.errors import DinError

_DEFAULT_MEGABYTES = 1000
_LEAST_FILE_BYTES = 4096  # that a disk gives even an empty file


def size_limit() -> int:
    """Returns the bytes that the results may take, as DIN_SET_CACHE_MB says. With 0, nothing is kept or looked up."""
    setting = os.environ.get("DIN_SET_CACHE_MB", "")
    return 10**6 * (int(setting) if setting.isdecimal() else _DEFAULT_MEGABYTES)


def _folder() -> Path:
    return cache_folder() / "sets"


def recall(key: str) -> bytes | None:
    if size_limit():
        with suppress(OSError):
            data = (_folder() / key).read_bytes()
            with suppress(OSError):
                os.utime(_folder() / key)
            return data
    return None


def _evict() -> None:
    """Removes the results that were used longest ago, until the rest are within the limit."""
    files = [(entry.stat(), entry.path) for entry in os.scandir(_folder())]
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += max(status.st_size, _LEAST_FILE_BYTES)
        if total > size_limit():
            os.unlink(path)


def remember(key: str, data: bytes) -> None:
    """Keeps a result. A cache that cannot be written only costs the work of making it again."""
    if size_limit():
        with suppress(OSError, DinError):
            atomic.write_bytes(_folder() / key, data)
            _evict()


@contextmanager
def working_on(key: str) -> Iterator[None]:
    """Waits for any other process that is making the same result."""
    with ExitStack() as stack:
        if size_limit():
            with suppress(OSError, NotImplementedError):
                _folder().mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(_folder() / f"{key}.lock"))
        yield
