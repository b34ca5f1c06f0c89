"""What din refuses from a header, before it allocates anything. docs/inputs.md states these.

Also what this machine has: its memory and its cores.
"""

import os
import sys

import psutil

from .errors import InputError
from .quotas import quotas

MAX_SIDE = 16384  # texels along a texture's side
LARGE_TEXELS = 1 << 25  # beyond, images are held in half floats: see docs/inputs.md
MAX_ELEMENTS = 100_000_000  # vertices or indices of one mesh
MAX_EMPTY_ELEMENTS = 1 << 16  # of a glTF accessor that has no data, and belongs to none that has
MAX_PARTS = 100_000  # drawn meshes in a model
MAX_FILE_BYTES = 4 << 30  # of a model, a buffer or a .din file
MAX_ZIP_BYTES, MAX_ZIP_MEMBERS = 16 << 30, 10_000


def working_bytes(texels: int, channels: int, *, halves: bool = True) -> int:
    """About what it takes to compress a material, or to draw it. With `halves`, a large one is held in half floats."""
    return texels * (15 + 4 * channels if halves and texels > LARGE_TEXELS else 60 + 12 * channels)


def memory_limit() -> int:
    """The machine's memory, or a lower cap on this process or its container."""
    caps = [psutil.virtual_memory().total, quotas().memory]
    if sys.platform != "win32":
        import resource

        caps += [cap] if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY else []
    return int(min(caps))


def check_memory(nbytes: int, what: str) -> None:
    if nbytes > (limit := memory_limit()):
        raise InputError(f"{what} needs about {nbytes / 2**30:.1f} GB of memory, and there are {limit / 2**30:.1f} GB")


def core_count() -> int:
    """The cores that this process may use, or DIN_THREADS."""
    setting = os.environ.get("DIN_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, round(min(cores, quotas().cores)))
