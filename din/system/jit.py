"""The decorators that compile kernels: `kernel` for what Python calls, and `inlined` for what kernels call.

With DIN_CHECK_BOUNDS=1 in the environment, every access to an array is checked, and an overrun raises IndexError.
"""

import hashlib
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile

from .progress import announce

COMPILING = "compiling the kernels, which are then cached"
CHECK_BOUNDS = os.environ.get("DIN_CHECK_BOUNDS", "") not in ("", "0")
# LLVM may fuse and reorder arithmetic, but may not assume that it is free of NaNs.
FAST_MATH = ("contract", "reassoc", "nsz", "arcp")

_OPTIONS: dict[str, Any] = {
    "boundscheck": CHECK_BOUNDS,
    "error_model": "numpy",
    "fastmath": set(FAST_MATH),
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels allocate nothing, and counting references would cost an atomic per call
}


class CompileListener(event.Listener):
    """Calls `start` and `end` around each outermost compilation. Those of inlined functions nest inside it."""

    def __init__(self, start: Callable[[], None], end: Callable[[], None] = lambda: None) -> None:
        self._start = start
        self._end = end
        self._depth = 0

    def on_start(self, event: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._start()

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._end()


event.register("numba:compile", CompileListener(lambda: announce(COMPILING), lambda: announce("")))


def _hash_sources(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class _FolderCache(FunctionCache):
    """Keeps a compiled kernel until any source in its folder changes. numba's own cache watches only one file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(inspect.getfile(function))
        self._prefix = f"{source.stem}.{function.__name__}-"
        self._sources_hash = _hash_sources(source.parent)
        mode = "checked" if CHECK_BOUNDS else "unchecked"
        name = f"{self._impl.filename_base}.{self._sources_hash}.{mode}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._impl.locator.get_source_stamp())

    def save_overload(self, sig: object, data: object) -> None:
        """Saves a compiled kernel, and deletes those that were compiled from other sources."""
        super().save_overload(sig, data)
        for path in Path(self.cache_path).glob(f"{self._prefix}*.nb[ci]"):
            if self._sources_hash not in path.name:
                with suppress(OSError):
                    path.unlink()


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls. It releases the GIL, and is cached on disk."""
    compiled: Any = njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written, so every run compiles
        compiled._cache = _FolderCache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """Compiles a function that only kernels call. A wrapper for Python would double the wait of a first run."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return njit(**options)(function)


def inlined_view(function: Callable[..., Any]) -> Any:
    """Like `inlined`, for a function that returns a view of an array, which numba allows only if it pastes it in."""
    return njit(inline="always", **_OPTIONS)(function)
