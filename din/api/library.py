"""`din compress`, for every material of a library."""

import hashlib
import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .. import atomic, container
from ..errors import DinError, InputError, needs_extra
from ..inputs.libraries import find_materials
from ..inputs.materials import as_paths, check_reading
from ..options import CompressOptions
from ..progress import Progress, silent
from .files import PathLike
from .workers import run_locally, run_on_cluster

INDEX = "din-library.json"  # in the output folder: what each output was made from


def _file_hash(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _read_index(path: Path) -> dict[str, Any]:
    """A damaged index only costs the work of compressing again."""
    with suppress(OSError, ValueError, AttributeError):
        return {
            name: entry
            for name, entry in json.loads(path.read_bytes()).items()
            if {"key", "sha256", "ratio", "psnr"} <= entry.keys()
        }
    return {}


def compress_library(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    normal_convention: str | None = None,
    wrap: str | None = None,
    skip: Collection[str] = (),
    progress: Progress = silent,
    **options: Any,
) -> dict[str, Any]:
    """Compresses every material below `inputs` into the folder `output`, passing over those that are up to date.

    Jobs run in `workers` local processes, or on the Dask cluster at `scheduler`. The other keywords are those
    of `compress`. Returns {"materials", "compressed", "skipped", "failed"}: a record of each, and three counts.
    """
    check_reading(normal_convention, wrap, skip)
    settings = asdict(CompressOptions(**options)) | {
        "normal_convention": normal_convention,
        "wrap": wrap,
        "skip": sorted(skip),
    }
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers must be at least 1, and is for local runs: a cluster's size is its own")
    entries, folder = find_materials(as_paths(inputs)), Path(output)
    atomic.check_writable(folder / INDEX)
    index, records, keys, jobs = _read_index(folder / INDEX), {}, {}, []
    comparable = json.loads(json.dumps(settings), parse_int=float)  # a ratio of 4 is a ratio of 4.0
    for entry in entries:
        path, known = folder / f"{entry.name}.din", index.get(entry.name, {})
        records[entry.name] = record = {"name": entry.name, "source": str(entry.inputs[0]), "file": str(path)}
        try:
            content = json.dumps([entry.content_hash(), comparable, container.VERSION], sort_keys=True)
            keys[entry.name] = hashlib.sha256(content.encode()).hexdigest()
            if known.get("key") == keys[entry.name] and known["sha256"] == _file_hash(path):
                record |= {"status": "skipped", "ratio": known["ratio"], "psnr": known["psnr"]}
            else:
                jobs.append((entry, path))
        except (OSError, DinError) as error:
            record |= {"status": "failed", "error": str(error)}
    if jobs and not scheduler:
        with needs_extra("train"):
            import numba  # noqa: F401  # said once here, and not by every job
    results = (
        ()
        if not jobs
        else run_on_cluster(jobs, settings, scheduler)
        if scheduler
        else run_locally(jobs, settings, workers)
    )
    for done, ((entry, path), result) in enumerate(results, 1):
        if "error" in result:
            records[entry.name] |= {"status": "failed", "error": result["error"]}
        else:
            figures = {"ratio": result["ratio"], "psnr": result["psnr"]}
            records[entry.name] |= {"status": "compressed", "seconds": result["seconds"], **figures}
            index[entry.name] = {"key": keys[entry.name], "sha256": _file_hash(path), **figures}
            atomic.write_bytes(folder / INDEX, json.dumps(index, indent=1, sort_keys=True).encode())
        progress(done / len(jobs), None)
    statuses = [record["status"] for record in records.values()]
    return {"materials": list(records.values())} | {
        key: statuses.count(key) for key in ("compressed", "skipped", "failed")
    }
