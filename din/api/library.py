"""`din compress`, for every material of a library."""

import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from din.format import container
from din.inputs.libraries import find_materials
from din.inputs.materials.loading import check_reading
from din.materials.options import CompressOptions, check_fallback
from din.system import atomic
from din.system.errors import DinError, InputError
from din.system.paths import PathLike, as_paths
from din.system.progress import Progress, silent

from .results import LibraryRecord, LibrarySummary
from .workers import run_locally, run_on_cluster

INDEX = "din-library.json"  # in the output folder: what each output was made from
_FIGURES = ("ratio", "filtered_psnr", "psnr")


def _file_hash(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _read_index(path: Path) -> dict[str, Any]:
    """A damaged index only costs the work of compressing again."""
    with suppress(OSError, ValueError, AttributeError):
        return {
            name: entry
            for name, entry in json.loads(path.read_bytes()).items()
            if {"key", "sha256", *_FIGURES} <= entry.keys()
        }
    return {}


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
    progress: Progress = silent,
) -> LibrarySummary:
    """Compresses every material and glTF model below `inputs` into the folder `output`, unless it is up to date.

    Jobs run in `workers` local processes, or on the Dask cluster at `scheduler`. The other keywords are those
    of `compress`. Returns {"materials", "compressed", "skipped", "failed"}: a record of each, and three counts.
    """
    check_reading(normal_convention, wrap, skip)
    check_fallback(fallback)
    options = CompressOptions.from_keywords(
        ratio=ratio, target_psnr=target_psnr, preset=preset, layout=layout, weights=weights or {}, mips=mips,
        cascade_dimensions=cascade_dimensions, shading_loss=shading_loss, steps=steps, backend=backend,
        device=device, seed=seed, fetches=fetches, rho=rho,
    )  # fmt: skip
    settings = {  # by the output's suffix
        ".din": options.to_keywords() | {"normal_convention": normal_convention, "wrap": wrap, "skip": sorted(skip)},
        ".glb": options.to_keywords() | {"fallback": fallback},
    }
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers must be at least 1, and is for local runs: a cluster's size is its own")
    entries, folder = find_materials(as_paths(inputs)), Path(output)
    atomic.check_writable(folder / INDEX)
    index, keys, jobs = _read_index(folder / INDEX), {}, []
    records: dict[str, LibraryRecord] = {}
    comparable = json.loads(json.dumps(settings), parse_int=float)  # a ratio of 4 is a ratio of 4.0
    for entry in entries:
        path, known = folder / f"{entry.name}{entry.suffix}", index.get(entry.name, {})
        record = LibraryRecord(name=entry.name, source=str(entry.inputs[0]), file=str(path), status="failed")
        records[entry.name] = record
        try:
            content = json.dumps([entry.content_hash(), comparable[entry.suffix], container.VERSION], sort_keys=True)
            keys[entry.name] = hashlib.sha256(content.encode()).hexdigest()
            if known.get("key") == keys[entry.name] and known["sha256"] == _file_hash(path):
                record |= cast(LibraryRecord, {"status": "skipped"} | {key: known[key] for key in _FIGURES})
            else:
                jobs.append((entry, path))
        except (OSError, DinError) as error:
            record["error"] = str(error)
    results = (
        ()
        if not jobs
        else run_on_cluster(jobs, settings, scheduler)
        if scheduler
        else run_locally(jobs, settings, workers)
    )
    for done, ((entry, path), result) in enumerate(results, 1):
        if "error" in result:
            records[entry.name]["error"] = result["error"]
        else:
            figures = {key: result[key] for key in _FIGURES}
            records[entry.name] |= {"status": "compressed", "seconds": result["seconds"], **figures}  # type: ignore[typeddict-item]
            index[entry.name] = {"key": keys[entry.name], "sha256": _file_hash(path), **figures}
            atomic.write_bytes(folder / INDEX, json.dumps(index, indent=1, sort_keys=True).encode())
        progress(done / len(jobs), None)
    statuses = [record["status"] for record in records.values()]
    return LibrarySummary(
        materials=list(records.values()),
        compressed=statuses.count("compressed"),
        skipped=statuses.count("skipped"),
        failed=statuses.count("failed"),
    )
