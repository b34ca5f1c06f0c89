"""One pool of threads, for work that releases the GIL."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from .limits import core_count

A = TypeVar("A")
R = TypeVar("R")


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "din-kernel")


def parallel_map(function: Callable[[A], R], items: Iterable[A]) -> list[R]:
    """Callers split work by the problem's size, never by the core count, so results do not depend on it."""
    threads, items = core_count(), list(items)
    nested = threading.current_thread().name.startswith("din-kernel")
    if nested or min(threads, len(items)) <= 1:
        return [function(item) for item in items]
    return list(_pool(threads).map(function, items))
