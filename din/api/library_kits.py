"""What a library does for the models that share files: it tells each of them, and counts those files once."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path, PurePosixPath
from typing import Any

from din.inputs.libraries import Entry
from din.inputs.models.formats import is_gltf
from din.planning.kits import SHARED_FOLDER, find_shared_images

from .messages import collecting_messages
from .results import LibraryRecord, Sizes


def _real_files(entry: Entry) -> set[str]:
    return set(map(os.path.realpath, entry.files))


def kits_of(entries: Sequence[Entry], *, as_sets: bool) -> dict[str, dict[str, Any]]:
    """Returns each model's `Kit` as plain data, by its output. `as_sets` is that of `find_shared_images`."""
    models = [entry for entry in entries if entry.suffix != ".din"]
    readers = Counter(file for entry in models for file in _real_files(entry))
    sharing = [e.inputs[0] for e in models if is_gltf(e.inputs[0]) and any(readers[f] > 1 for f in _real_files(e))]
    with collecting_messages():  # each model's own job says the same
        shared = find_shared_images(sharing, as_sets=as_sets)
    kits = {}
    for entry in models:
        folder = "../" * (len(PurePosixPath(entry.output).parts) - 1) + SHARED_FOLDER
        images = {digest: asdict(image) for digest, image in shared.get(entry.inputs[0], {}).items()}
        kits[entry.output] = {"folder": folder, "images": images}
    return kits


def below_library(links: Mapping[str, int]) -> dict[str, int]:
    """Turns the uris of shared files into their paths below the output folder."""
    return {f"{SHARED_FOLDER}/{PurePosixPath(uri).name}": nbytes for uri, nbytes in links.items()}


def totals(jobs: Iterable[tuple[Entry, LibraryRecord]], links: Mapping[str, int]) -> dict[str, Any]:
    """Returns the keys of `LibrarySummary` that add up its GLBs. `links` has the bytes of each file that they share."""
    sized = [(entry, record) for entry, record in jobs if "after" in record]
    if not sized:
        return {}
    records = [record for _, record in sized]
    readers = Counter(file for entry, _ in sized for file in _real_files(entry))
    repeated = sum((count - 1) * Path(file).stat().st_size for file, count in readers.items() if count > 1)
    own = sum(record["after"]["download_bytes"] - record["shared_bytes"] for record in records)
    before = Sizes(
        download_bytes=sum(record["before"]["download_bytes"] for record in records) - repeated,
        gpu_texture_bytes=sum(record["before"]["gpu_texture_bytes"] for record in records),
    )
    after = Sizes(
        download_bytes=own + sum(links.values()),
        gpu_texture_bytes=sum(record["after"]["gpu_texture_bytes"] for record in records),
    )
    return {"before": before, "after": after, "shared_bytes": sum(links.values())}
