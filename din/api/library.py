"""`din compress`, for every material of a library."""

import hashlib
import json
import logging
from collections.abc import Collection, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, cast

from din.format import container
from din.inputs.libraries import scan_library
from din.inputs.materials.loading import check_reading
from din.materials.options import CompressOptions, check_fallback
from din.materials.version import ENCODER_VERSION
from din.system.errors import DinError, InputError
from din.system.outputs import check_outputs
from din.system.paths import PathLike, as_paths
from din.system.progress import Progress, silent

from .cluster import run_on_cluster
from .jobs import Job, Outcome
from .library_index import FIGURES, Index
from .results import LibraryRecord, LibrarySummary
from .workers import run_locally

log = logging.getLogger("din")


def _key(job: Job) -> str:
    """Hashes everything that a job's output depends on."""
    settings = {name: value for name, value in job.options.items() if name != "force"}
    comparable = json.loads(json.dumps(settings), parse_int=float)  # a ratio of 4 is a ratio of 4.0
    content = [job.entry.content_hash(), comparable, container.VERSION, ENCODER_VERSION]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _record(job: Job, status: str, **details: Any) -> LibraryRecord:
    names = {"name": job.entry.name, "source": str(job.entry.inputs[0]), "file": str(job.output)}
    return cast(LibraryRecord, {**names, "status": status, **details})


def _figures(result: Mapping[str, Any]) -> dict[str, Any]:
    return {name: result.get(name) for name in FIGURES}


def _in_turns(jobs: list[Job]) -> Iterator[list[Job]]:
    """Groups the jobs so that a file is read before another job replaces it. Without `force`, there is one group."""
    while jobs:
        read = {file.resolve() for job in jobs for file in job.entry.files}
        waiting = {job.output for job in jobs if job.output.resolve() in read}
        if len(waiting) == len(jobs):  # each replaces its own source
            waiting = set()
        yield [job for job in jobs if job.output not in waiting]
        jobs = [job for job in jobs if job.output in waiting]


def _run(jobs: list[Job], scheduler: str | None, workers: int | None) -> Generator[tuple[Job, Outcome], None, None]:
    for turn in _in_turns(jobs):
        yield from run_on_cluster(turn, scheduler) if scheduler else run_locally(turn, workers)


def _update(
    jobs: list[Job], index: Index, scheduler: str | None, workers: int | None, progress: Progress
) -> list[LibraryRecord]:
    """Runs the jobs whose outputs are not up to date, and returns a record of every job."""
    records: dict[Path, LibraryRecord] = {}
    keys: dict[Path, str] = {}
    for job in jobs:
        try:
            keys[job.output] = _key(job)
        except (OSError, DinError) as error:
            records[job.output] = _record(job, "failed", error=str(error))
            continue
        row = index.row_of(job.entry.output)
        if row and row["key"] == keys[job.output]:
            records[job.output] = _record(job, "skipped", **_figures(row))

    due = [job for job in jobs if job.output not in records]
    try:
        with closing(_run(due, scheduler, workers)) as outcomes:
            for done, (job, outcome) in enumerate(outcomes, 1):
                for level, text in outcome.messages:
                    log.log(level, "%s: %s", job.entry.name, text)
                if outcome.error is None:
                    figures = _figures(outcome.result)
                    records[job.output] = _record(job, "compressed", seconds=outcome.result["seconds"], **figures)
                    index.add(job.entry.output, keys[job.output], figures)
                else:
                    records[job.output] = _record(job, "failed", error=outcome.error)
                progress(done / len(due), None)
    finally:
        index.save()
    return [records[job.output] for job in jobs]


def compress_library(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    ratio: float | None = None,
    target_psnr: float | None = None,
    preset: str = "default",
    layout: str = "default",
    weights: Mapping[str, float] | None = None,
    mips: bool = True,
    coded: bool | None = None,
    fetches: int | None = None,
    cascade_dimensions: int | None = None,
    rho: float | None = None,
    shading_loss: float = 0.0,
    steps: int | None = None,
    backend: str | None = None,
    device: str = "cpu",
    seed: int = 0,
    normal_convention: str | None = None,
    wrap: str | None = None,
    skip: Collection[str] = (),
    fallback: int | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> LibrarySummary:
    """Compresses every material and glTF model below `inputs` into the folder `output`, unless it is up to date.

    Jobs run in `workers` local processes, or on the Dask cluster at `scheduler`. The other keywords are those
    of `compress`. Returns a record of each job as "materials", the counts "compressed", "skipped" and "failed", and
    as "passed_over" each file that belongs to no job, with the reason.
    """
    check_reading(normal_convention, wrap, skip)
    check_fallback(fallback)
    options = CompressOptions.from_keywords(
        ratio=ratio, target_psnr=target_psnr, preset=preset, layout=layout, weights=weights or {}, mips=mips,
        cascade_dimensions=cascade_dimensions, shading_loss=shading_loss, steps=steps, backend=backend,
        device=device, seed=seed, fetches=fetches, rho=rho, coded=bool(coded),
    )  # fmt: skip
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers must be at least 1, and is for local runs: a cluster's size is its own")
    shared = options.to_keywords() | {"coded": coded, "force": force}
    for_materials = shared | {"normal_convention": normal_convention, "wrap": wrap, "skip": sorted(skip)}
    for_models = shared | {"fallback": fallback}

    folder = Path(output)
    index = Index(folder)
    library = scan_library(as_paths(inputs), index.is_output)
    jobs = [
        Job(entry, folder / entry.output, for_materials if entry.suffix == ".din" else for_models)
        for entry in library.entries
    ]
    sources = [file for entry in library.entries for file in entry.files]
    check_outputs([index.path, *(job.output for job in jobs)], sources, force=force)

    records = _update(jobs, index, scheduler, workers, progress)
    statuses = [record["status"] for record in records]
    return LibrarySummary(
        materials=records,
        compressed=statuses.count("compressed"),
        skipped=statuses.count("skipped"),
        failed=statuses.count("failed"),
        passed_over=[{"file": str(path), "reason": reason} for path, reason in library.passed_over.items()],
    )
