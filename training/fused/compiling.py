"""The wait of a first run, while numba compiles the kernels into its cache."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numba.core import event

from din.system.limits import core_count
from din.system.processes import child_environment
from din.system.progress import announce

_NOTE = "compiling the kernels, which are then cached"


class _Listener(event.Listener):
    """Compilations nest, and numba runs one nest at a time."""

    def __init__(self, start: Callable[[], None], end: Callable[[], None] = lambda: None) -> None:
        self._start, self._end, self._depth = start, end, 0

    def on_start(self, event: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._start()

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._end()


def announce_compilation() -> None:
    event.register("numba:compile", _Listener(lambda: announce(_NOTE), lambda: announce("")))


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """If the block has to compile anything, another process compiles the largest kernel meanwhile, for what follows."""
    children: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if not children and core_count() > 1:
            command, quiet = [sys.executable, "-m", __name__], subprocess.DEVNULL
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


if __name__ == "__main__":
    from din.training.network import PACKET, ArrayShape, Batch, Fetch, Network

    from .backend import FusedBackend

    network = Network([ArrayShape.corner((2, 2), 1)], [Fetch(0)], [], 1)
    FusedBackend(network).forward(Batch.of_inputs(np.zeros((1, 2, PACKET), np.float32)))
