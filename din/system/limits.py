"""What din refuses from a header, before it allocates anything. docs/inputs.md states these.

Also what this machine has: its memory and its cores.
"""

import os
import sys

from .errors import InputError

MAX_SIDE = 16384  # texels along a texture's side
LARGE_TEXELS = 1 << 25  # beyond, images are held in half floats: see docs/inputs.md
MAX_ELEMENTS = 100_000_000  # vertices or indices of one mesh
MAX_PARTS = 100_000  # drawn meshes in a model
MAX_FILE_BYTES = 4 << 30  # of a model, a buffer or a .din file
MAX_ZIP_BYTES, MAX_ZIP_MEMBERS = 16 << 30, 10_000


def memory_limit() -> int | None:
    """The machine's memory, or a lower cap on this process, where the system tells."""
    if sys.platform == "win32":
        return None
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return physical if cap == resource.RLIM_INFINITY else min(physical, cap)


def check_memory(nbytes: int, what: str) -> None:
    if (limit := memory_limit()) is not None and nbytes > limit:
        raise InputError(f"{what} needs about {nbytes / 2**30:.1f} GB of memory, and there are {limit / 2**30:.1f} GB")


def core_count() -> int:
    """The cores that this process may use, or DIN_THREADS."""
    setting = os.environ.get("DIN_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
