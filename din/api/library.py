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
from din.materials.options import DEFAULT_RATIO
from din.materials.version import ENCODER_VERSION
from din.planning.drafting import asked_to_keep
from din.system.errors import DinError, InputError
from din.system.outputs import check_outputs
from din.system.paths import PathLike, as_paths
from din.system.progress import Progress, silent

from .cluster import run_on_cluster
from .jobs import Job, Outcome
from .library_index import FIGURES, GLB_FIGURES, Index, links_of
from .library_kits import below_library, kits_of, totals
from .results import LibraryRecord, LibrarySummary
from .settings import Settings
from .workers import run_locally

log = logging.getLogger("din")


def _key(job: Job) -> str:
    """Hashes everything that a job's output depends on."""
    settings = {name: value for name, value in job.options.items() if name not in ("force", "dry_run")}
    comparable = json.loads(json.dumps(settings), parse_int=float)  # a ratio of 4 is a ratio of 4.0
    content = [job.entry.content_hash(), comparable, container.VERSION, ENCODER_VERSION]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _record(job: Job, status: str, **details: Any) -> LibraryRecord:
    names = {"name": job.entry.name, "source": str(job.entry.inputs[0]), "file": str(job.output)}
    return cast(LibraryRecord, {**names, "status": status, **details})


def _figures(result: Mapping[str, Any]) -> dict[str, Any]:
    return {name: result.get(name) for name in FIGURES} | {name: result[name] for name in GLB_FIGURES if name in result}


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
) -> tuple[list[LibraryRecord], dict[str, int]]:
    """Runs the jobs whose outputs are not up to date. Returns a record of each, and the bytes of each shared file."""
    links: dict[str, int] = {}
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
            links |= links_of(row)
        elif job.options.get("dry_run") and job.entry.suffix == ".din":  # which has no plan
            records[job.output] = _record(job, "compressed")

    due = [job for job in jobs if job.output not in records]
    try:
        with closing(_run(due, scheduler, workers)) as outcomes:
            for done, (job, outcome) in enumerate(outcomes, 1):
                for level, text in outcome.messages:
                    log.log(level, "%s: %s", job.entry.name, text)
                if outcome.error is None:
                    figures = _figures(outcome.result)
                    records[job.output] = _record(job, "compressed", seconds=outcome.result["seconds"], **figures)
                    own_links = below_library(outcome.result.get("links", {}))
                    links |= own_links
                    if not job.options.get("dry_run"):
                        index.add(job.entry.output, keys[job.output], figures | {"links": own_links})
                else:
                    records[job.output] = _record(job, "failed", error=outcome.error)
                progress(done / len(due), None)
    finally:
        index.save()
    return [records[job.output] for job in jobs], links


def _warn_of_unused_options(settings: Settings, records: list[LibraryRecord]) -> None:
    reasons = {image["reason"] for record in records for image in record.get("images", ())}
    for pattern in settings.goal.keep:
        if asked_to_keep(pattern) not in reasons:
            log.warning("no image is kept for matching %r", pattern)
    if settings.goal.sets_sizes and any(record["file"].endswith(".din") for record in records):
        log.warning("a quality and limits are for models, so the materials have a ratio of %g", DEFAULT_RATIO)


def compress_library(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    quality: str | None = None,
    max_download: int | None = None,
    max_gpu: int | None = None,
    keep: Sequence[str] = (),
    dry_run: bool = False,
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

    Jobs run in `workers` local processes, or on the Dask cluster at `scheduler`. The other keywords are those of
    `compress`, and a limit is for each model by itself. An image file that several models use is encoded once, and
    stays one file, in `output`/shared.

    Returns a record of each job as "materials", the counts "compressed", "skipped" and "failed", the models' sizes
    "before" and "after", and as "passed_over" each file that belongs to no job, with the reason.
    """
    check_reading(normal_convention, wrap, skip)
    encoding: dict[str, Any] = {
        "ratio": ratio, "target_psnr": target_psnr, "preset": preset, "layout": layout, "weights": dict(weights or {}),
        "mips": mips, "coded": coded, "fetches": fetches, "cascade_dimensions": cascade_dimensions, "rho": rho,
        "shading_loss": shading_loss, "steps": steps, "backend": backend, "device": device, "seed": seed,
        "force": force, "dry_run": dry_run,
    }  # fmt: skip
    for_materials = encoding | {"normal_convention": normal_convention, "wrap": wrap, "skip": sorted(skip)}
    for_models: dict[str, Any] = encoding | {
        "quality": quality, "max_download": max_download, "max_gpu": max_gpu, "fallback": fallback,
        "keep": [keep] if isinstance(keep, str) else list(keep),
    }  # fmt: skip
    settings = Settings.from_keywords(to_glb=True, **for_models)
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers must be at least 1, and is for local runs: a cluster's size is its own")

    folder = Path(output)
    index = Index(folder)
    library = scan_library(as_paths(inputs), index.is_output)
    kits = kits_of(library.entries, as_sets=max_download is None)
    jobs = []
    for entry in library.entries:
        options = for_materials if entry.suffix == ".din" else for_models | {"kit": kits[entry.output]}
        jobs.append(Job(entry, folder / entry.output, options))
    sources = [file for entry in library.entries for file in entry.files]
    check_outputs([index.path, *(job.output for job in jobs)], sources, force=force)

    records, links = _update(jobs, index, scheduler, workers, progress)
    _warn_of_unused_options(settings, records)
    statuses = [record["status"] for record in records]
    summary = LibrarySummary(
        materials=records,
        compressed=statuses.count("compressed"),
        skipped=statuses.count("skipped"),
        failed=statuses.count("failed"),
        passed_over=[{"file": str(path), "reason": reason} for path, reason in library.passed_over.items()],
    )
    return cast(LibrarySummary, summary | totals(zip(library.entries, records, strict=True), links))
