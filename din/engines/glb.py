"""Writes a glTF document as a GLB whose textures are replaced by compressed sets. docs/gltf.md has the extension."""

import io
import logging
import struct
from collections import defaultdict
from json import dumps
from typing import Any

import numpy as np

from din.format import container
from din.imaging.grid import mip_sizes
from din.imaging.pictures import to_pillow
from din.inputs.models.flaws import Flaw
from din.inputs.models.gltf_data import Document, meshopt_spans
from din.inputs.models.gltf_materials import Replaceable
from din.inputs.models.gltf_schema import NAME
from din.materials.material import Material
from din.materials.mips import drawn_mips
from din.models.model import TextureSet
from din.system.errors import InputError

from .gltf_references import Json, drop, guessed_references, has_foreign_extensions, objects, referred

log = logging.getLogger("din")
_MIME_TYPES = {b"\x89PNG": "image/png", b"\xff\xd8": "image/jpeg", b"RIFF": "image/webp", b"\xabKTX": "image/ktx2"}
_IMAGE_EXTENSIONS = ("KHR_texture_basisu", "EXT_texture_webp")


def _png(pixels: np.ndarray) -> bytes:
    to_pillow(pixels).save(file := io.BytesIO(), "PNG", optimize=True)
    return file.getvalue()


def _small_maps(source: Material, side: int) -> dict[str, np.ndarray]:
    """The largest mip level within `side`."""
    level = next(level for level, size in enumerate(mip_sizes(source.spec.size)) if max(size) <= side)
    return source.spec.split(drawn_mips(source, level + 1)[-1].astype(np.float32))


def _fallback(maps: dict[str, np.ndarray], rgba: tuple[str | None, ...]) -> bytes:
    white = np.ones_like(next(iter(maps.values()))[..., 0])
    planes = [maps[role][..., c % maps[role].shape[2]] if role else white for c, role in enumerate(rgba)]
    return _png(np.dstack(planes if rgba[3] else planes[:3]))


class _Writer:
    """It changes the document's JSON. Until the end, a new buffer view holds its bytes under the key "data"."""

    def __init__(self, document: Document) -> None:
        self.document, self.json = document, document.json

    def add(self, kind: str, item: Json) -> int:
        self.json.setdefault(kind, []).append(item)
        return len(self.json[kind]) - 1

    def embedded(self, data: bytes) -> Json:
        mime_type = next((name for magic, name in _MIME_TYPES.items() if data.startswith(magic)), "image/avif")
        return {"bufferView": self.add("bufferViews", {"data": data}), "mimeType": mime_type}

    def replace_textures(self, uses: list[Replaceable], sets: list[TextureSet], fallback: int | None) -> None:
        """A texture may serve in several sets, so each replacement is a new one."""
        numbers = {old: new for new, old in enumerate(dict.fromkeys(use.texture_set for use in uses))}
        stored, small = [], {}
        for old in numbers:
            source, sampler = sets[old].source, sets[old].compressed
            assert source and sampler
            stored.append({"bufferView": self.add("bufferViews", {"data": container.to_bytes(sampler.to_asset())})})
            small[old] = _small_maps(source, fallback) if fallback else {}
        by_info, made = defaultdict(list), dict[object, int]()
        for use in uses:
            by_info[id(use.info)].append(use)
        for first, *others in by_info.values():
            rgba = tuple(next((use.role for use in (first, *others) if c in use.channels), None) for c in "rgba")
            if (key := (first.info["index"], first.texture_set, rgba)) not in made:
                texture = dict(self.json["textures"][first.info["index"]])
                kept = {k: v for k, v in texture.get("extensions", {}).items() if k not in _IMAGE_EXTENSIONS}
                texture["extensions"] = kept | {NAME: {"set": numbers[first.texture_set], "rgba": rgba}}
                texture.pop("source", None)
                if fallback:
                    texture["source"] = self.add("images", self.embedded(_fallback(small[first.texture_set], rgba)))
                made[key] = self.add("textures", texture)
            first.info["index"] = made[key]
        self.json.setdefault("extensions", {})[NAME] = {"sets": stored}
        for listing in ("extensionsUsed", "extensionsRequired")[: 1 if fallback else 2]:
            self.json.setdefault(listing, []).append(NAME)

    def drop_unused(self, before: dict[str, set[int]]) -> None:
        """Whatever was referred to `before`, and no longer is."""
        for kind, known in before.items():
            drop(self.json, kind, known - referred(self.json, kind))
        present = {name for key, item, _ in objects(self.json) if key == "extensions" for name in item}
        for key in ("extensionsUsed", "extensionsRequired"):
            self.json[key] = [n for n in self.json.get(key, ()) if n in present or n not in _IMAGE_EXTENSIONS]

    def blank_unused(self, before: dict[str, set[int]]) -> None:
        """An unknown extension may hold any index, so nothing moves: unused images shrink to one pixel."""
        json, used = self.json, referred(self.json, "textures") | guessed_references(self.json, "tex", "index")
        unused = before["textures"] - used
        kept = {"textures": [texture for index, texture in enumerate(json["textures"]) if index not in unused]}
        for index in before["images"] - referred(kept, "images") - guessed_references(json, "image", "source"):
            image = json["images"][index]
            image.pop("uri", None)
            image |= self.embedded(_png(np.ones((1, 1, 3))))
        for index in unused:
            if images := referred({"textures": [json["textures"][index]]}, "images"):
                json["textures"][index]["source"] = min(images)
            for name in _IMAGE_EXTENSIONS:
                json["textures"][index].get("extensions", {}).pop(name, None)
        for index in before["bufferViews"] - referred(json, "bufferViews") - guessed_references(json, "view"):
            json["bufferViews"][index] = {"data": bytes(4)}

    def embed_images(self) -> None:
        for index, image in enumerate(self.json.get("images", ())):
            if "uri" in image:
                try:
                    image |= self.embedded(self.document.image_bytes(index))
                    del image["uri"]
                except (Flaw, InputError) as error:
                    log.warning("%s, so the GLB still refers to it by name", error)

    def merge_buffers(self) -> bytes:
        """Buffers without data, which stand for what meshopt will decode, follow the one that is written."""
        binary, empty, buffers = bytearray(), dict[int, int](), self.json.get("buffers", [])
        for view in self.json.get("bufferViews", ()):
            for span in (view, *meshopt_spans(view)):
                if "data" not in span and not self.document.has_data(span["buffer"]):
                    span["buffer"] = empty.setdefault(span["buffer"], len(empty) + 1)
                    continue
                data = span.pop("data") if "data" in span else self.document.span(span)
                span |= {"buffer": 0, "byteOffset": len(binary), "byteLength": len(data)}
                binary += bytes(data) + bytes(-len(data) % 4)
        first = {key: value for key, value in (buffers or [{}])[0].items() if key in ("name", "extras")}
        self.json["buffers"] = [first | {"byteLength": len(binary)}] * bool(binary) + [buffers[old] for old in empty]
        return bytes(binary)


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack("<I4s", len(data), kind) + data if data else b""


def glb_bytes(document: Document, uses: list[Replaceable], sets: list[TextureSet], fallback: int | None) -> bytes:
    """With `fallback`, each replaced texture also gets an ordinary image of at most that side."""
    writer, json = _Writer(document), document.json
    for kind in ("textures", "images", "accessors", "bufferViews"):
        for item in json.get(kind, ()):
            document.whole(item)  # a model can be drawn without a broken part, but not copied
    before = {kind: referred(json, kind) for kind in ("textures", "images", "bufferViews")}
    if uses:
        writer.replace_textures(uses, sets, fallback)
        if has_foreign_extensions(json):
            writer.blank_unused(before)
            before = {}  # so that no index moves
        writer.drop_unused(before)
    writer.embed_images()
    binary = writer.merge_buffers()
    filled: dict[str, Any] = {key: value for key, value in json.items() if value != [] or key == "extras"}
    try:
        text = dumps(filled, separators=(",", ":"), allow_nan=False).encode()
    except ValueError as error:
        raise Flaw("its JSON holds a NaN or an infinity, which a GLB may not") from error
    body = _chunk(b"JSON", text + b" " * (-len(text) % 4)) + _chunk(b"BIN\0", binary)
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body
