"""Where a library's jobs run: in processes on this machine, or on a Dask cluster."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from pathlib import Path
from typing import Any

from din.inputs.libraries import Entry
from din.system import atomic
from din.system.errors import DinError, needs_extra
from din.system.limits import core_count, memory_limit
from din.system.processes import child_environment

from .compressing import compress

log = logging.getLogger("din")
Result = dict[str, Any]  # that of `compress`, or {"error": message}
Job = tuple[Entry, Path]
_JOB_MEMORY = 4 << 30  # enough for a 4K material


def _attempt(inputs: list[Path], output: Path, options: dict[str, Any]) -> Result:
    try:
        return dict(compress(inputs, output, **options))
    except Exception as error:  # one material fails alone
        return {"error": str(error) if isinstance(error, DinError) else f"{type(error).__name__}: {error}"}


def run_locally(jobs: list[Job], options: dict[str, Any], workers: int | None) -> Iterator[tuple[Job, Result]]:
    """A process for each job, so that even a crash takes no other with it. `options` go by the output's suffix."""
    workers = min(len(jobs), workers or max(1, min(core_count(), memory_limit() // _JOB_MEMORY)))
    environment = child_environment(DIN_THREADS=str(max(1, core_count() // workers)))

    def run(job: Job) -> tuple[Job, Result]:
        request = json.dumps([list(map(str, job[0].inputs)), str(job[1]), options[job[1].suffix]])
        child = subprocess.run(
            [sys.executable, "-m", __name__],
            input=request,
            env=environment,
            text=True,
            capture_output=True,
            errors="replace",
        )
        if child.returncode:
            return job, {"error": f"its process ended with code {child.returncode}: {child.stderr.strip()[-200:]}"}
        for line in child.stderr.splitlines():
            log.warning("%s: %s", job[0].name, line)
        return job, json.loads(child.stdout.splitlines()[-1])

    pool = ThreadPoolExecutor(workers)
    try:
        yield from (future.result() for future in as_completed([pool.submit(run, job) for job in jobs]))
    finally:
        pool.shutdown(cancel_futures=True)


def _compress_sent(
    inputs: list[str], files: dict[str, bytes], options: dict[str, Any], home: str, suffix: str
) -> tuple[Result, bytes]:
    """On a worker: the files come with the job and the result goes back with it, so no disk is shared."""
    with tempfile.TemporaryDirectory(prefix="din-") as temporary:
        folder, output = Path(temporary) / "in", Path(temporary) / f"out{suffix}"
        for name, data in files.items():
            atomic.write_bytes(folder / name, data)
        result = _attempt([folder / name for name in inputs], output, options)
        if "error" in result:
            return {"error": result["error"].replace(str(folder), home)}, b""
        return result, output.read_bytes()


def _submit(client: Any, entry: Entry, options: dict[str, Any]) -> Any:
    files = entry.files()
    home = Path(os.path.commonpath([path.parent for path in (*files, *entry.inputs)])).parent
    content = {path.relative_to(home).as_posix(): path.read_bytes() for path in files}
    inputs = [path.relative_to(home).as_posix() for path in entry.inputs]
    # The bytes stay in the task, not scattered to a worker, so the scheduler can rerun it if that worker dies.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return client.submit(
            partial(_compress_sent, inputs, content, options[entry.suffix], str(home), entry.suffix),
            key=f"din-{uuid.uuid4()}",
        )


def run_on_cluster(jobs: list[Job], options: dict[str, Any], address: str) -> Iterator[tuple[Job, Result]]:
    with needs_extra("cluster"):
        import distributed
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DinError(f"{address}: cannot reach the scheduler: {error}") from error
    with client:
        if not client.nthreads():
            log.warning("%s has no workers yet: waiting for one", address)
        running: dict[Any, Job] = {}
        waiting, finished = jobs[::-1], distributed.as_completed(loop=client.loop)
        while waiting or running:
            # Only a few more than the cluster can run at once, since each holds its files in memory.
            while waiting and len(running) < 2 + 2 * sum(client.nthreads().values()):
                job = waiting.pop()
                try:
                    running[future := _submit(client, job[0], options)] = job
                    finished.add(future)
                except OSError as error:
                    yield job, {"error": str(error)}
            if running:
                job = running.pop(future := next(finished))
                try:
                    result, data = future.result()
                    if data:
                        atomic.write_bytes(job[1], data)
                except Exception as error:  # such as a job that killed every worker it ran on
                    result = {"error": f"{type(error).__name__}: {error}"}
                future.release()
                yield job, result


if __name__ == "__main__":
    inputs, output, settings = json.load(sys.stdin)
    print(json.dumps(_attempt(list(map(Path, inputs)), Path(output), settings)))
