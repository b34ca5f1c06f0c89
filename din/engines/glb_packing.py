"""Packs a glTF document, with its images and buffers, into the bytes of one GLB.

Until the buffers are merged, a new buffer view holds its bytes under the key "data". With a "uri" too, they
are in that file.
"""

import io
import logging
import math
import re
import struct
from collections import defaultdict
from collections.abc import Callable
from json import dumps

import numpy as np

from din.imaging.metadata import media_type
from din.imaging.pictures import to_pillow
from din.inputs.models.flaws import Flaw
from din.inputs.models.gltf_data import Document, element_bytes, meshopt_spans
from din.inputs.models.gltf_references import Json, Reference, find_references, holder_of, walk
from din.system.errors import InputError

log = logging.getLogger("din")
Link = Callable[[bytes], str | None]  # gives an image a uri, if it is to stay a file of its own


def png_bytes(pixels: np.ndarray) -> bytes:
    to_pillow(pixels).save(file := io.BytesIO(), "PNG", optimize=True)
    return file.getvalue()


def white_pixel() -> bytes:
    return png_bytes(np.ones((1, 1, 3)))


def _stated_type(image: Json) -> str:
    in_uri = re.match(r"data:([\w.+-]+/[\w.+-]+)", image["uri"])
    return image.get("mimeType") or (in_uri[1] if in_uri else "application/octet-stream")


def embed_images(document: Document, link: Link) -> None:
    """Moves each image that has a uri into a buffer view, which equal ones share, or to the uri that `link` gives."""
    json = document.json
    views: dict[bytes, int] = {}
    for index, image in enumerate(json.get("images", ())):
        if "uri" not in image:
            continue
        try:
            data = document.image_bytes(index)
        except (Flaw, InputError) as error:
            log.warning("%s, so it is not embedded, and the GLB still refers to it by name", error)
            continue
        if uri := link(data):
            image["uri"] = uri
            continue
        if data not in views:
            views[data] = len(json.setdefault("bufferViews", []))
            json["bufferViews"].append({"data": data})
        image |= {"bufferView": views[data], "mimeType": media_type(data) or _stated_type(image)}
        del image["uri"]


def _only_what_is_read(json: Json, view: Json, data: memoryview, readers: list[Reference]) -> bytes:
    """Zeroes the bytes of a view that none of its accessors reads. A view with any other reader is kept whole."""
    if meshopt_spans(view) or any(reader.owner or reader.path[0] != "accessors" for reader in readers):
        return bytes(data)
    source, kept = np.frombuffer(data, np.uint8), np.zeros(len(data), np.uint8)
    for reader in readers:
        accessor, place = json["accessors"][reader.path[1]], holder_of(json, reader.path)
        size = element_bytes(place.get("componentType", accessor["componentType"]), accessor["type"])
        if "indices" in reader.path:
            size = element_bytes(place["componentType"], "SCALAR")
        start, stride = place.get("byteOffset", 0), view.get("byteStride") or size
        count = accessor["count"] if place is accessor else accessor["sparse"]["count"]
        for byte in range(start, start + size):
            column = slice(byte, min(len(data), byte + count * stride), stride)
            kept[column] = source[column]
    return kept.tobytes()


def _merge_buffers(document: Document) -> bytearray:
    """Joins the buffers into one. Those that stand for what meshopt will decode, and those of linked sets, follow."""
    json = document.json
    buffers = json.get("buffers", [])
    readers = defaultdict(list)
    for reference in find_references(json):
        readers[reference.kind, reference.index].append(reference)
    binary = bytearray()
    others: dict[object, tuple[Json, list[Json]]] = {}  # each further buffer, with its spans
    for index, view in enumerate(json.get("bufferViews", ())):
        is_new = isinstance(view.get("data"), bytes)
        if is_new and "uri" in view:
            view["byteLength"] = len(view.pop("data"))
            others[index, "linked"] = {"uri": view.pop("uri"), "byteLength": view["byteLength"]}, [view]
            continue
        is_linked = not is_new and document.is_linked_view(index)
        for span in (view, *meshopt_spans(view)):
            if not is_new and not document.has_data(span["buffer"]):
                others.setdefault(span["buffer"], (buffers[span["buffer"]], []))[1].append(span)
                continue
            data = span.pop("data") if is_new else document.span(span)
            if is_linked:
                data = _only_what_is_read(json, view, data, readers["bufferViews", index])
            span |= {"buffer": 0, "byteOffset": len(binary), "byteLength": len(data)}
            binary += data
            binary += bytes(-len(data) % 4)
    labels = {key: value for key, value in (buffers or [{}])[0].items() if key in ("name", "extras")}
    json["buffers"] = [labels | {"byteLength": len(binary)}] if binary else []
    for buffer, spans in others.values():
        for span in spans:
            span["buffer"] = len(json["buffers"])
        json["buffers"].append(buffer)
    return binary


def _json_bytes(json: Json) -> bytes:
    filled = {key: value for key, value in json.items() if value != [] or key == "extras"}
    try:
        # A lone surrogate has no UTF-8, so it keeps its escape.
        return dumps(filled, separators=(",", ":"), allow_nan=False, ensure_ascii=False).encode(
            errors="backslashreplace"
        )
    except ValueError as error:
        path, value = next((p, x) for p, x, _ in walk(json) if isinstance(x, float) and not math.isfinite(x))
        key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)[1:]
        raise Flaw(f"{key} is {value}, which a GLB may not hold") from error


def _chunk(kind: bytes, data: bytes | bytearray) -> list[bytes | bytearray]:
    return [struct.pack("<I4s", len(data), kind), data] if data else []


def pack(document: Document, link: Link = lambda data: None) -> bytes:
    """Returns the GLB. It changes the document's JSON."""
    embed_images(document, link)
    binary = _merge_buffers(document)
    text = _json_bytes(document.json)
    body = _chunk(b"JSON", text + b" " * (-len(text) % 4)) + _chunk(b"BIN\0", binary)
    return b"".join([struct.pack("<4sII", b"glTF", 2, 12 + sum(map(len, body))), *body])
