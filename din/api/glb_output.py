"""Turns a plan and its encoded sets into the bytes of a GLB, and of the files that it shares with other models."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

from din.engines.glb import Roles, StoredSet, with_replacements
from din.engines.glb_packing import pack
from din.evaluation.costs import image_uploads
from din.inputs.models.gltf_data import Document
from din.planning.kits import SHARED_HASH_DIGITS
from din.planning.plan import Plan, PlannedSet, Size

from .messages import collecting_messages
from .settings import Kit

Fallbacks = Mapping[int, Mapping[Roles, bytes]]  # by the number of their set
_NUMBER_BYTES = 12  # by which the offset and the length of a view, and its padding, may grow with real sets


@dataclass(frozen=True)
class Output:
    data: bytes
    linked: dict[str, bytes]  # by their uris

    @property
    def download_bytes(self) -> int:
        return len(self.data) + sum(map(len, self.linked.values()))


class _Links:
    """Names each shared file for its content, so that no file is ever replaced by another."""

    def __init__(self, kit: Kit | None) -> None:
        self._kit = kit or Kit("", {})
        self.files: dict[str, bytes] = {}

    def add(self, stem: str, suffix: str, data: bytes) -> str:
        uri = f"{self._kit.folder}/{stem}-{hashlib.sha256(data).hexdigest()[:SHARED_HASH_DIGITS]}{suffix}"
        self.files[uri] = data
        return uri

    def of_image(self, data: bytes) -> str | None:
        shared = self._kit.images.get(hashlib.sha256(data).hexdigest()) if self._kit.images else None
        return self.add(shared.stem, shared.suffix, data) if shared else None


def _replaced(source: Document, plan: Plan, data: Mapping[int, bytes], fallbacks: Fallbacks, links: _Links) -> Document:
    sets = []
    for number, planned in plan.sets.items():
        uri = links.add(planned.name, ".bin", data[number]) if planned.is_shared else None
        sets.append(StoredSet(data[number], planned.uses, fallbacks.get(number, {}), uri))
    return with_replacements(source, sets, plan.constants)


def assemble(source: Document, plan: Plan, data: Mapping[int, bytes], fallbacks: Fallbacks, kit: Kit | None) -> Output:
    """`data` has the `.din` file of each of the plan's sets."""
    links = _Links(kit)
    return Output(pack(_replaced(source, plan, data, fallbacks, links), links.of_image), links.files)


def _blank_set(plan: Plan, planned: PlannedSet) -> bytes:
    """Returns four bytes that stand for a set. They are the same in every model that shares it."""
    return bytes.fromhex(plan.inventory.images[planned.uses[0].image].digest[:8])


def size_without_sets(source: Document, plan: Plan, fallbacks: Fallbacks, kit: Kit | None) -> Size:
    """Measures all of the output but its sets and their fallback images."""
    links = _Links(kit)
    blanks = {number: _blank_set(plan, planned) for number, planned in plan.sets.items()}
    with collecting_messages():  # the real output says the same
        document = _replaced(source, plan, blanks, fallbacks, links)
        gpu = sum(image_uploads(document).values())
        output = Output(pack(document, links.of_image), links.files)
    download = output.download_bytes - sum(planned.fallback_bytes for planned in plan.sets.values())
    if plan.sets:
        download += _NUMBER_BYTES * (1 + len(plan.sets) + len(document.json.get("images", ())))
    return Size(download, gpu)


def expected_links(plan: Plan, kit: Kit | None) -> dict[str, int]:
    """Estimates the bytes of each file that the GLB would share, under a name that is the same in every model."""
    shared = kit.images if kit else {}
    kept = (image for index, image in plan.inventory.images.items() if index in plan.kept)
    links = {image.digest: image.download_bytes for image in kept if image.digest in shared}
    sets = (planned for planned in plan.sets.values() if planned.is_shared)
    return links | {_blank_set(plan, planned).hex(): planned.expected.download for planned in sets}
