"""Announces and shortens the wait of a first run, while numba compiles the kernels into its cache."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from din.system.limits import core_count
from din.system.processes import child_environment
from din.system.progress import announce

_NOTE = "compiling the kernels, which are then cached"


class _Listener(event.Listener):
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


def announce_compilation() -> None:
    """From now on, tells the user whenever numba is compiling."""
    event.register("numba:compile", _Listener(lambda: announce(_NOTE), lambda: announce("")))


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Compiles the largest kernel in another process, if the `with` block has to compile anything itself."""
    children: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if not children and core_count() > 1:
            command = [sys.executable, "-m", f"{__package__}.precompile"]
            quiet = subprocess.DEVNULL
            children.append(subprocess.Popen(command, env=child_environment(), stdout=quiet, stderr=quiet))

    try:
        with event.install_listener("numba:compile", _Listener(start)):
            yield
        for child in children:
            announce(_NOTE)
            child.wait()
            announce("")
    finally:
        for child in children:
            child.kill()
            child.wait()
