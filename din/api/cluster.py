"""Runs a library's jobs on a Dask cluster."""

import logging
import os
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from din.inputs.links import confined_to
from din.inputs.parcels import Parcel, files_from_outside, pack
from din.materials.version import ENCODER_VERSION
from din.system import atomic
from din.system.errors import DinError, needs_extra

from .jobs import Job, Outcome, attempt
from .messages import collecting_messages

log = logging.getLogger("din")


def _compress_sent(parcel: Parcel, output: str, options: dict[str, Any], version: int) -> tuple[Outcome, bytes]:
    """Runs a job on a worker, and returns its outcome and its output's bytes. It reads no file but the parcel's.

    `output` is the path on the sender's disk, and `version` is that of the sender's encoder.
    """
    if version != ENCODER_VERSION:
        return Outcome(error=f"the worker's encoder is version {ENCODER_VERSION}, not {version}"), b""
    with tempfile.TemporaryDirectory(prefix="din-") as temporary:
        folder = Path(temporary).resolve() / "in"
        shared = options.get("kit", {}).get("folder", "")  # from the output, which lies as deep as on the sender's disk
        written = folder.with_name("out").joinpath(*["below"] * shared.count("../"), "out" + Path(output).suffix)
        with confined_to(folder):
            outcome = attempt(parcel.unpack(folder), written, options)

        def with_senders_paths(text: str) -> str:
            return text.replace(str(folder), parcel.home.rstrip("/\\")).replace(str(written), output)

        outcome.messages = [(level, with_senders_paths(text)) for level, text in outcome.messages]
        if outcome.error is not None:
            outcome.error = with_senders_paths(outcome.error)
            return outcome, b""
        if options.get("dry_run"):
            return outcome, b""
        links = outcome.result.get("links", ())
        outcome.shared_files = {Path(uri).name: (written.parent / uri).read_bytes() for uri in links}
        return outcome, written.read_bytes()


def _submit(client: Any, job: Job) -> Any:
    """Sends a job, and first names the files that it takes from outside its folder and the images that stay here."""
    entry = job.entry
    with collecting_messages():  # the worker says the same
        parcel = pack(entry, job.options.get("skip", ()))
    for file in files_from_outside(entry, parcel):
        log.warning("%s: sends %s to the cluster, from outside its folder", entry.name, file)
    sent = {Path(parcel.home, name) for name in parcel.files}
    if unsent := [file.name for file in entry.files if file not in sent]:
        log.info("%s: passed over: %s", entry.name, ", ".join(unsent))
    # The bytes stay in the task, not scattered to a worker, so the scheduler can rerun it if that worker dies.
    task = partial(_compress_sent, parcel, str(job.output), job.options, ENCODER_VERSION)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return client.submit(task, key=f"din-{uuid.uuid4()}")


def _receive(future: Any, job: Job) -> Outcome:
    """Writes a finished job's output."""
    try:
        outcome, data = future.result()
        for name, content in outcome.shared_files.items():
            folder = job.output.parent / job.options["kit"]["folder"]
            atomic.write_bytes(Path(os.path.normpath(folder / Path(name).name)), content)
        if data:
            atomic.write_bytes(job.output, data)
    except Exception as error:  # such as a job that killed every worker it ran on
        outcome = Outcome.failure(error)
    future.release()
    return outcome


def run_on_cluster(jobs: list[Job], address: str) -> Iterator[tuple[Job, Outcome]]:
    """Yields each job as it ends. `address` is the scheduler's."""
    with needs_extra("cluster"):
        import distributed
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DinError(f"{address}: cannot reach the scheduler: {error}") from error
    with client:
        if not client.nthreads():
            log.warning("%s has no workers yet: waiting for one", address)
        waiting = jobs[::-1]
        running: dict[Any, Job] = {}
        finished = distributed.as_completed(loop=client.loop)
        while waiting or running:
            # Only a few more than the cluster can run at once, since each holds its files in memory.
            while waiting and len(running) < 2 + 2 * sum(client.nthreads().values()):
                job = waiting.pop()
                try:
                    future = _submit(client, job)
                except (OSError, DinError) as error:
                    yield job, Outcome.failure(error)
                    continue
                running[future] = job
                finished.add(future)
            if running:
                future = next(finished)
                job = running.pop(future)
                yield job, _receive(future, job)
