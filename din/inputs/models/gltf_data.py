"""A glTF 2.0 document's binary side: the container, buffers, accessors and images."""

import base64
import copy
import struct
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, unquote_to_bytes

import numpy as np

from din.imaging.images import Image, decode_image, read_image
from din.imaging.metadata import media_type
from din.inputs.links import announce, check_buffer, image_type, resolve
from din.inputs.text import parse_json, read_bytes
from din.system.errors import InputError
from din.system.limits import MAX_ELEMENTS, MAX_EMPTY_ELEMENTS, check_memory

from . import meshopt
from .flaws import Flaw, Flaws
from .gltf_limits import check_scene_size
from .gltf_schema import is_number, mend

_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}


class NoImage(InputError):
    """A model names something on the disk as an image, and it is none."""


def element_bytes(component_type: int, shape: str) -> int:
    """Returns the size of one element of an accessor. A matrix's columns are padded to four bytes."""
    size = np.dtype(_TYPES[component_type]).itemsize
    if not shape.startswith("MAT"):
        return size * _WIDTHS[shape]
    side = int(shape[-1])
    return side * (side * size + -side * size % 4)


def _split_glb(data: bytes, path: Path) -> tuple[bytes, memoryview]:
    """Returns the JSON, and the binary chunk without copying it."""
    if len(data) < 20 or len(data) < struct.unpack_from("<I", data, 8)[0]:
        raise InputError(f"{path}: truncated: the file ends after {len(data)} bytes")
    if (version := struct.unpack_from("<I", data, 4)[0]) != 2:
        raise InputError(f"{path}: is glTF version {version}, and din reads version 2")
    chunks: dict[bytes, memoryview] = {}
    at = 12
    while at + 8 <= len(data):
        length, kind = struct.unpack_from("<I4s", data, at)
        chunks.setdefault(kind, memoryview(data)[at + 8 : at + 8 + length])
        at += 8 + length
    return bytes(chunks.get(b"JSON", b"")), chunks.get(b"BIN\0", memoryview(b""))


def read_json(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    return parse_json(_split_glb(data, path)[0] if data.startswith(b"glTF") else data, path)


def meshopt_spans(view: dict[str, Any]) -> list[dict[str, Any]]:
    return [span for name, span in view.get("extensions", {}).items() if name in MESHOPT]


def normalized(values: np.ndarray, accessor: dict[str, Any]) -> np.ndarray:
    if accessor.get("normalized") and values.dtype.kind in "iu" and accessor["componentType"] != 5126:
        return np.maximum(values / np.float32(np.iinfo(_TYPES[accessor["componentType"]]).max), -1)
    return values


def _is_linked(item: dict[str, Any]) -> bool:
    return bool(item.get("uri")) and not item["uri"].startswith("data:")


def _from_data_uri(uri: str, where: str) -> bytes:
    head, _, body = uri.partition(",")
    try:
        return base64.urlsafe_b64decode(unquote(body) + "===") if "base64" in head else unquote_to_bytes(body)
    except ValueError as error:
        raise Flaw(f"{where}.uri is not valid base64") from error


class Document:
    """Its methods raise a `Flaw` for a part that cannot be read."""

    def __init__(self, path: Path) -> None:
        self.path, data, self.flaws = path, read_bytes(path), Flaws(path)
        text, self._binary = _split_glb(data, path) if data.startswith(b"glTF") else (data, memoryview(b""))
        self.json = parse_json(text, path)
        if not isinstance(asset := self.json.get("asset"), dict) or "version" not in asset:
            self.flaws.note("asset.version is missing: it is read as glTF 2.0")
            self.json["asset"] = asset = {"version": "2.0"}
        if not (version := str(asset["version"])).startswith("2"):
            raise InputError(f"{path}: is glTF version {version:.20}, and din reads version 2")
        check_scene_size(self.json, path)
        self._announced: set[Path] = set()
        self._broken = mend(self.json, self.flaws)
        self.buffer, self.view = cache(self._read_buffer), cache(self._read_view)

    def copy(self) -> "Document":
        """Returns a document whose JSON can be changed without changing this one's."""
        other = copy.copy(self)
        copies: dict[int, Any] = {}
        other.json = copy.deepcopy(self.json, copies)
        other._broken = {id(copies[key]): fault for key, fault in self._broken.items() if key in copies}
        other._announced = set(self._announced)
        other.buffer, other.view = cache(other._read_buffer), cache(other._read_view)
        return other

    def whole(self, item: dict[str, Any]) -> dict[str, Any]:
        if id(item) in self._broken:
            raise Flaw(self._broken[id(item)])
        return item

    def item(self, kind: str, index: int) -> dict[str, Any]:
        return self.whole(self.json[kind][index])

    def file(self, uri: str) -> Path:
        path = resolve(unquote(uri), self.path)
        return path if path.is_file() or not (plain := resolve(uri, self.path)).is_file() else plain

    def linked_file(self, item: dict[str, Any]) -> Path | None:
        """Finds the file of an image or a buffer. Returns None if the document holds its bytes itself."""
        return self.file(item["uri"]) if _is_linked(item) else None

    def linked_files(self) -> list[Path]:
        """Lists the files that may be taken. A dead or refused link costs only itself."""
        files = []
        for buffer in filter(_is_linked, self.json.get("buffers", ())):
            with suppress(InputError, OSError):
                check_buffer(file := self.file(buffer["uri"]), self.path, buffer.get("byteLength"))
                files += [file] if file.is_file() else []
        for image in filter(_is_linked, self.json.get("images", ())):
            with suppress(InputError, OSError):
                image_type(file := self.file(image["uri"]))
                files.append(file)
        return files

    def is_linked_view(self, index: int) -> bool:
        """Tells whether a buffer view's bytes come from another file."""
        view = self.item("bufferViews", index)
        return any(_is_linked(self.json["buffers"][span["buffer"]]) for span in (view, *meshopt_spans(view)))

    def _announce(self, file: Path) -> None:
        if file not in self._announced:
            self._announced.add(file)
            announce(file, self.path)

    def _read_buffer(self, index: int) -> bytes | memoryview:
        buffer = self.item("buffers", index)
        if (file := self.linked_file(buffer)) is None:
            return _from_data_uri(buffer["uri"], f"buffers[{index}]") if buffer.get("uri") else self._binary
        check_buffer(file, self.path, buffer.get("byteLength"))
        data = read_bytes(file)
        self._announce(file)
        return data

    def has_data(self, buffer: int) -> bool:
        return "uri" in self.item("buffers", buffer) or (buffer == 0 and bool(self._binary))

    def span(self, where: dict[str, Any]) -> memoryview:
        """The bytes that an object names by its buffer, byteOffset and byteLength."""
        data, start, length = self.buffer(where["buffer"]), where.get("byteOffset", 0), where["byteLength"]
        if start + length > len(data):
            raise Flaw(f"buffers[{where['buffer']}] is truncated: it has {len(data)} of {start + length} bytes")
        return memoryview(data)[start : start + length]

    def _read_view(self, index: int) -> memoryview:
        view = self.item("bufferViews", index)
        if (packed := next(iter(meshopt_spans(view)), None)) is None:
            return self.span(view)
        check_memory(4 * packed["count"] * packed["byteStride"], f"{self.path}: bufferViews[{index}]")
        try:
            settings = packed["mode"], packed["count"], packed["byteStride"], packed.get("filter", "NONE")
            return memoryview(meshopt.decode(bytes(self.span(packed)), *settings))
        except Flaw as error:
            raise Flaw(f"bufferViews[{index}]: {error}") from error

    def _elements(self, where: dict[str, Any], kind: int, count: int, width: int, label: str) -> np.ndarray:
        dtype, data, start = np.dtype(_TYPES[kind]), self.view(where["bufferView"]), where.get("byteOffset", 0)
        stride = self.item("bufferViews", where["bufferView"]).get("byteStride") or width * dtype.itemsize
        if start + max(0, count - 1) * stride + width * dtype.itemsize > len(data):
            raise Flaw(f"{label}: its {count:,} elements do not fit bufferViews[{where['bufferView']}]")
        return np.ndarray((count, width), dtype, data, start, (stride, dtype.itemsize))

    def accessor(self, index: int, backed: int = 0) -> np.ndarray:
        """[count, width], with sparse values applied and normalised integers scaled.

        One without data is zeros. It may be as long as one that has data and `backed` elements, or else is short.
        """
        accessor, label = self.item("accessors", index), f"accessors[{index}]"
        count, width, kind = accessor["count"], _WIDTHS[accessor["type"]], accessor["componentType"]
        if count > (limit := MAX_ELEMENTS if "bufferView" in accessor else max(backed, MAX_EMPTY_ELEMENTS)):
            empty = "" if "bufferView" in accessor else " for one without a bufferView"
            raise Flaw(f"{label}.count is {count:,}, beyond the limit of {limit:,}{empty}")
        if "bufferView" in accessor:
            values = self._elements(accessor, kind, count, width, label)
            check_memory(40 * count * width, f"{self.path}: {label}, of {count:,} elements,")
        else:
            values = np.zeros((count, width), _TYPES[kind])
        if sparse := accessor.get("sparse"):
            places = self._elements(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1, label)
            if places.max(initial=0) >= count:
                raise Flaw(f"{label}.sparse.indices pass its {count} elements")
            values = values.copy()
            values[places[:, 0]] = self._elements(sparse["values"], kind, sparse["count"], width, label)
        return normalized(values, accessor)

    def image_bytes(self, index: int) -> bytes:
        """Returns an image as it is encoded. What comes from another file must be an image."""
        image = self.item("images", index)
        if file := self.linked_file(image):
            if media_type(data := read_bytes(file)) is None:
                raise NoImage(f"{file}: is not an image")
            self._announce(file)
            return data
        if image.get("uri"):
            return _from_data_uri(image["uri"], f"images[{index}]")
        if "bufferView" not in image:
            raise Flaw(f"images[{index}] has neither a uri nor a bufferView")
        data = bytes(self.view(image["bufferView"]))
        if self.is_linked_view(image["bufferView"]) and media_type(data) is None:
            raise NoImage(f"{self.path}: bufferViews[{image['bufferView']}] is not an image")
        return data

    def image(self, index: int) -> Image:
        if file := self.linked_file(self.item("images", index)):
            return read_image(file, upright=False)
        return decode_image(self.image_bytes(index), f"images[{index}]")


def accessor_bounds(document: Document, index: int) -> np.ndarray:
    """Returns the lowest and the highest of some positions: [2, 3]. They are read only if the file does not say."""
    accessor = document.item("accessors", index)
    stated = [accessor.get(key) for key in ("min", "max")]
    if all(isinstance(row, list) and len(row) == 3 and all(map(is_number, row)) for row in stated):
        bounds = np.array(stated, np.float64)
        is_scaled = accessor.get("normalized") and accessor["componentType"] != 5126
        return normalized(bounds.astype(np.int64), accessor) if is_scaled else bounds
    values = document.accessor(index)
    if values.shape[1] != 3 or not len(values):
        raise Flaw(f"accessors[{index}] holds no positions")
    return np.array([values.min(0), values.max(0)], np.float64)
