"""One pool of threads for all work that releases the GIL, however deeply it is nested.

The thread that asks for work does it too, and any idle thread joins in. So a model's sets, a set's trials and a
trial's tiles all share the same cores, and no core waits while there is an item left.
"""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .limits import core_count

A = TypeVar("A")
R = TypeVar("R")


@dataclass(eq=False)
class _Job:
    function: Callable[[Any], Any]
    items: list[Any]
    depth: int  # how many jobs it runs inside of
    started: int = 0
    running: int = 0
    results: dict[int, Any] = field(default_factory=dict)
    errors: dict[int, BaseException] = field(default_factory=dict)

    @property
    def is_open(self) -> bool:
        return self.started < len(self.items) and not self.errors


_changed = threading.Condition()  # guards the jobs and the workers
_jobs: list[_Job] = []
_workers: list[threading.Thread] = []
_this_thread = threading.local()


def _next_job(own: _Job | None) -> _Job | None:
    """Chooses the job that a thread takes an item of. An idle one prefers large items, which are the outer jobs'.

    A thread that waits for its `own` job takes only items inside other items, so that it is soon free again.
    """
    if own is not None and own.is_open:
        return own
    least_depth = 0 if own is None else own.depth + 1
    jobs = [job for job in _jobs if job.is_open and job.depth >= least_depth]
    return min(jobs, key=lambda job: job.depth, default=None)


def _run_item(job: _Job, index: int) -> None:
    outer_depth = getattr(_this_thread, "depth", 0)
    _this_thread.depth = job.depth + 1
    try:
        job.results[index] = job.function(job.items[index])
    except KeyboardInterrupt as interrupt:
        job.errors[index] = interrupt
        raise
    except BaseException as error:  # its job's own thread raises it
        job.errors[index] = error
    finally:
        _this_thread.depth = outer_depth
        with _changed:
            job.running -= 1
            if not job.running and not job.is_open:
                _changed.notify_all()


def _work(own: _Job | None = None) -> None:
    """Runs items until the thread's `own` job is done, or without one, for ever."""
    while True:
        with _changed:
            while True:
                if own is not None and not own.is_open and not own.running:
                    return
                if (job := _next_job(own)) is not None:
                    break
                _changed.wait()
            index = job.started
            job.started += 1
            job.running += 1
        _run_item(job, index)
        del job  # an idle worker must not keep its last job's arrays alive


def parallel_map(function: Callable[[A], R], items: Iterable[A]) -> list[R]:
    """Returns `function` of each item, in order.

    Callers split work by the problem's size, never by the core count, so results do not depend on it.
    """
    items = list(items)
    threads = core_count() if len(items) > 1 else 1
    if threads == 1:
        return [function(item) for item in items]

    job = _Job(function, items, getattr(_this_thread, "depth", 0))
    with _changed:
        while len(_workers) < threads - 1:
            _workers.append(threading.Thread(target=_work, name="din-worker", daemon=True))
            _workers[-1].start()
        _jobs.append(job)
        _changed.notify_all()
    try:
        _work(job)
    finally:
        with _changed:
            _jobs.remove(job)
    if job.errors:
        raise job.errors[min(job.errors)]
    return [job.results[index] for index in range(len(items))]
