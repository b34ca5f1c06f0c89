"""Runs a library's jobs in processes on this machine.

A worker takes job after job, each as a line of JSON on its standard input, and answers each with a line.
It ends when that input closes, which the system sees to however the parent ends.
"""

import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from queue import SimpleQueue
from typing import TextIO

from din.system.limits import core_count, memory_limit
from din.system.processes import child_environment

from .jobs import Job, Outcome, attempt

_JOB_MEMORY = 4 << 30  # enough for a 4K material
_GRACE_SECONDS = 1.0  # for a stopped worker to remove its temporary files


class _Worker:
    """The parent's end of a worker. A job that crashes it fails alone, and the next job starts another process."""

    def __init__(self, threads: int) -> None:
        self._environment = child_environment(DIN_THREADS=str(threads))
        self._stderr = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()  # so that no process starts once the worker is closed
        self._is_closed = False

    def _stop_process(self) -> None:
        if self._process:
            assert self._process.stdin
            with suppress(OSError):
                self._process.stdin.close()
            try:
                self._process.wait(2 * _GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()

    def _running_process(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_closed:
                raise RuntimeError("the worker is closed")
            if self._process is None or self._process.poll() is not None:
                self._stop_process()
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],  # -P: the current folder's files are not modules
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=self._stderr,
                    env=self._environment,
                )
            return self._process

    def _take_stderr(self) -> str:
        self._stderr.seek(0)
        text = self._stderr.read().decode(errors="replace")
        self._stderr.seek(0)
        self._stderr.truncate()
        return text.strip()

    def run(self, job: Job) -> Outcome:
        process = self._running_process()
        assert process.stdin and process.stdout
        request = json.dumps([list(map(str, job.entry.inputs)), str(job.output), job.options])
        with suppress(OSError):  # a worker that has died gives no answer, which is handled below
            process.stdin.write(request.encode() + b"\n")
            process.stdin.flush()
        answer = process.stdout.readline()
        if not answer.endswith(b"\n"):
            ending = f"its process ended with code {process.wait()}: {self._take_stderr()[-200:]}"
            return Outcome(error=ending.removesuffix(": "))
        outcome = Outcome(**json.loads(answer))
        outcome.messages += [(logging.WARNING, line) for line in self._take_stderr().splitlines()]
        return outcome

    def close(self) -> None:
        """Ends the process, even in the middle of a job."""
        with self._lock:
            self._is_closed = True
            self._stop_process()
        self._stderr.close()


def run_locally(jobs: list[Job], count: int | None) -> Generator[tuple[Job, Outcome], None, None]:
    """Yields each job as it ends. Without a `count`, there is a worker for each core, as far as memory allows."""
    count = min(len(jobs), count or max(1, min(core_count(), memory_limit() // _JOB_MEMORY)))
    workers = [_Worker(threads=max(1, core_count() // count)) for _ in range(count)]
    idle: SimpleQueue[_Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: Job) -> tuple[Job, Outcome]:
        worker = idle.get()
        try:
            return job, worker.run(job)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(count) as pool:
        try:
            for future in as_completed([pool.submit(run, job) for job in jobs]):
                yield future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            with ThreadPoolExecutor(count) as closing:
                list(closing.map(_Worker.close, workers))


def _listen(pipe: TextIO, requests: SimpleQueue[str]) -> None:
    """Passes the parent's requests on, and ends this process when the parent is done or gone."""
    for line in pipe:
        requests.put(line)
    os.kill(os.getpid(), signal.SIGTERM)  # which unwinds the job, so that it leaves no temporary file
    requests.put("")  # wakes the main thread, if it is idle
    time.sleep(_GRACE_SECONDS)
    os._exit(1)


def _serve() -> None:
    """The worker's main loop."""
    # The pipes become private, so that nothing that a job prints is taken for an answer.
    from_parent = os.fdopen(os.dup(0))
    to_parent = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    requests: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=(from_parent, requests), daemon=True).start()
    try:
        while request := requests.get():
            inputs, output, options = json.loads(request)
            outcome = attempt(list(map(Path, inputs)), Path(output), options)
            print(json.dumps(asdict(outcome)), file=to_parent, flush=True)
    except SystemExit:
        os._exit(1)  # without waiting for the kernels' threads


if __name__ == "__main__":
    _serve()
