"""Takes out of a glTF document what it no longer needs, and what it links to without using it."""

import logging
from contextlib import suppress

from din.inputs.links import is_outside
from din.inputs.models.flaws import Flaw
from din.inputs.models.gltf_data import Document, NoImage
from din.inputs.models.gltf_references import (
    KINDS,
    Json,
    Reference,
    find_references,
    foreign_extensions,
    holder_of,
    images_of,
    referred,
)
from din.inputs.models.gltf_schema import IMAGE_EXTENSIONS
from din.system.errors import InputError

from .glb_packing import white_pixel

log = logging.getLogger("din")


def _labels(item: Json) -> Json:
    return {key: item[key] for key in ("name", "extras") if key in item}


class Pruner:
    """Make it before textures are replaced, and call `prune` afterwards.

    Where anything that din cannot rewrite may hold an index, no index moves: an item is blanked, and not removed.
    """

    def __init__(self, document: Document) -> None:
        self.document, self.json = document, document.json
        self._references = find_references(self.json)
        self._before = {kind: referred(self._references, kind) for kind in KINDS}
        self._counts = {kind: len(self.json.get(kind, ())) for kind in KINDS}
        self._foreign = [reference for reference in self._references if reference.owner]
        self._pinned = set(KINDS) if foreign_extensions(self.json) else {each.kind for each in self._foreign}
        # What nothing in the file refers to, a program may fetch by its index.
        self._pinned |= {kind for kind in ("textures", "images") if len(self._before[kind]) < self._counts[kind]}
        self._unused: dict[str, set[int]] = {kind: set() for kind in KINDS}

    def _live(self, kind: str) -> list[Reference]:
        """Lists the references that no unused item holds."""
        own = [
            reference
            for reference in self._references
            if reference.kind == kind and not reference.owner and not self._is_held_by_unused(reference)
        ]
        return own + [reference for reference in self._foreign if reference.kind == kind]

    def _is_held_by_unused(self, reference: Reference) -> bool:
        return reference.path[0] in self._unused and reference.path[1] in self._unused[reference.path[0]]

    def _find_orphaned(self, kind: str) -> None:
        self._unused[kind] |= self._before[kind] - referred(self._live(kind), kind)

    def _why_left_out(self, index: int, is_used: bool) -> str | None:
        """A file that is used and is no image stays linked by its name, as a missing one does."""
        image = self.json["images"][index]
        with suppress(InputError, Flaw):
            if (file := self.document.linked_file(image)) and is_used:
                return None
            if file and is_outside(file, self.document.path):
                return f"nothing uses {image['uri']!r}, and it lies outside the model's folder"
            try:
                self.document.image_bytes(index)
            except NoImage as error:
                return str(error)
        return None

    def _find_unwanted_images(self) -> None:
        textures = referred(self._live("textures"), "textures")
        used = {image for index in textures for image in images_of(self.json["textures"][index])}
        used |= referred(self._foreign, "images")
        for index in sorted(set(range(self._counts["images"])) - self._unused["images"]):
            if reason := self._why_left_out(index, index in used):
                log.warning("%s: images[%d] is left out: %s", self.document.path, index, reason)
                self._unused["images"].add(index)
                self._pinned.add("images")

    def _find_unwanted_data(self) -> None:
        """Of a linked buffer, only what the model uses is copied."""
        linked = set(filter(self.document.is_linked_view, range(self._counts["bufferViews"])))
        accessors = referred(self._live("accessors"), "accessors")
        for reference in self._live("bufferViews"):
            is_accessors = not reference.owner and reference.path[0] == "accessors"
            if is_accessors and reference.index in linked and reference.path[1] not in accessors:
                self._unused["accessors"].add(reference.path[1])
        unwanted = linked - referred(self._live("bufferViews"), "bufferViews")
        replaced = {each.index for each in self._references if each.kind == "bufferViews" and each.path[0] == "images"}
        if count := len(unwanted - replaced):
            log.warning("%s: linked data that nothing uses is left out (buffer views: %d)", self.document.path, count)
        self._unused["bufferViews"] |= unwanted

    def _tell_of_guesses(self) -> None:
        for owner in sorted({str(each.owner) for each in self._foreign if each.is_guess and each.kind in KINDS[:2]}):
            log.warning(
                "%s: din does not know what %s refers to, so indices do not move, and images that it may use are kept",
                self.document.path,
                owner,
            )

    def _blank(self, kind: str, index: int) -> None:
        item = self.json[kind][index]
        if kind == "textures":
            if blanked := self._unused["images"].intersection(images_of(item)):
                item["source"] = min(blanked)
                for name in IMAGE_EXTENSIONS:
                    item.get("extensions", {}).pop(name, None)
        elif kind == "images":
            item.pop("uri", None)
            self.json.setdefault("bufferViews", []).append({"data": white_pixel()})
            item |= {"bufferView": len(self.json["bufferViews"]) - 1, "mimeType": "image/png"}
        elif kind == "bufferViews":
            self.json[kind][index] = _labels(item) | {"data": bytes(4)}
        else:
            for key in ("bufferView", "byteOffset", "sparse"):
                item.pop(key, None)

    def _remove(self, kind: str) -> None:
        """The other items move up, and the references to them follow."""
        kept = [index for index in range(len(self.json[kind])) if index not in self._unused[kind]]
        numbers = {old: new for new, old in enumerate(kept)}
        for reference in find_references(self.json):
            if reference.kind == kind and not reference.owner and reference.index in numbers:
                holder_of(self.json, reference.path)[reference.path[-1]] = numbers[reference.index]
        self.json[kind] = [self.json[kind][index] for index in kept]

    def _unlist_image_extensions(self) -> None:
        present = {name for texture in self.json.get("textures", ()) for name in texture.get("extensions", ())}
        gone = set(IMAGE_EXTENSIONS) - present
        for key in ("extensionsUsed", "extensionsRequired"):
            self.json[key] = [name for name in self.json.get(key, ()) if name not in gone]

    def prune(self) -> None:
        self._references = find_references(self.json)
        if len(self.json.get("textures", ())) > self._counts["textures"]:
            self._tell_of_guesses()
        self._find_orphaned("textures")
        self._find_orphaned("images")
        self._find_unwanted_images()
        self._find_unwanted_data()
        self._find_orphaned("bufferViews")
        if self._pinned & {"textures", "images"}:
            self._pinned |= {"textures", "images"}
        for kind in ("textures", "images", "accessors", "bufferViews"):
            if kind in self._pinned or kind == "accessors":
                for index in sorted(self._unused[kind]):
                    self._blank(kind, index)
            elif self._unused[kind]:
                self._remove(kind)
        self._unlist_image_extensions()
