"""Shortens the wait of a first run, while numba compiles the kernels into its cache."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from din.system.jit import COMPILING, CompileListener
from din.system.limits import core_count
from din.system.processes import child_environment
from din.system.progress import announce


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
        with event.install_listener("numba:compile", CompileListener(start)):
            yield
        for child in children:
            announce(COMPILING)
            child.wait()
            announce("")
    finally:
        for child in children:
            child.kill()
            child.wait()
