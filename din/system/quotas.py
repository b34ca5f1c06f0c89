"""A container's quotas, from Linux's control groups of either version."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath


@dataclass(frozen=True)
class Quotas:
    memory: float  # in bytes. Either is infinite if there is none
    cores: float


def _numbers(*files: Path) -> list[int]:
    """Empty if a file is missing or sets no quota."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for file in files for word in file.read_text().split()]
        return numbers if all(number > 0 for number in numbers) else []
    return []


@cache
def quotas(root: Path = Path("/")) -> Quotas:
    """The lowest of this process's own groups and those above them."""
    groups, memory, cores = {PurePosixPath()}, [math.inf], [math.inf]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            own = PurePosixPath(line.split(":", 2)[-1].lstrip("/"))
            groups |= {own, *own.parents}
    for group in groups:
        unified, of_memory, of_cpu = (
            root / "sys/fs/cgroup" / controller / group for controller in ("", "memory", "cpu")
        )
        memory += _numbers(unified / "memory.max") + _numbers(of_memory / "memory.limit_in_bytes")
        shares = _numbers(unified / "cpu.max"), _numbers(of_cpu / "cpu.cfs_quota_us", of_cpu / "cpu.cfs_period_us")
        cores += [share[0] / share[1] for share in shares if len(share) == 2]
    return Quotas(min(memory), min(cores))
