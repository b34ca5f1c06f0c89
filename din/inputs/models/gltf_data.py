"""A glTF 2.0 document's binary side: the container, buffers, accessors and images."""

import base64
import struct
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from din.imaging.images import Image, decode_image, read_image
from din.inputs.text import parse_json, read_bytes, resolve
from din.system.errors import InputError
from din.system.limits import MAX_ELEMENTS, check_memory

_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}


def _split_glb(data: bytes, path: Path) -> tuple[bytes, bytes]:
    if len(data) < 20 or len(data) < struct.unpack_from("<I", data, 8)[0]:
        raise InputError(f"{path}: truncated: the file ends after {len(data)} bytes")
    if (version := struct.unpack_from("<I", data, 4)[0]) != 2:
        raise InputError(f"{path}: is glTF version {version}, and din reads version 2")
    chunks: dict[bytes, bytes] = {}
    at = 12
    while at + 8 <= len(data):
        length, kind = struct.unpack_from("<I4s", data, at)
        chunks.setdefault(kind, data[at + 8 : at + 8 + length])
        at += 8 + length
    return chunks.get(b"JSON", b""), chunks.get(b"BIN\0", b"")


def read_json(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    return parse_json(_split_glb(data, path)[0] if data.startswith(b"glTF") else data, path)


def normalized(values: np.ndarray, accessor: dict[str, Any]) -> np.ndarray:
    if accessor.get("normalized") and values.dtype.kind in "iu":
        return np.maximum(values / np.float32(np.iinfo(_TYPES[accessor["componentType"]]).max), -1)
    return values


class Document:
    def __init__(self, path: Path) -> None:
        self.path, data = path, read_bytes(path)
        text, self._binary = _split_glb(data, path) if data.startswith(b"glTF") else (data, b"")
        self.json = parse_json(text, path)
        if not (version := str(self.json["asset"]["version"])).startswith("2"):
            raise InputError(f"{path}: is glTF version {version}, and din reads version 2")
        self.buffer = cache(self._read_buffer)

    def item(self, kind: str, index: Any) -> dict[str, Any]:
        items = self.json.get(kind, [])
        if type(index) is not int or not 0 <= index < len(items):
            raise ValueError(f"it refers to {kind}[{index!r}], and there are {len(items)}")
        return items[index]

    def file(self, uri: str) -> Path:
        path = resolve(unquote(uri), self.path)
        return path if path.is_file() or not (plain := resolve(uri, self.path)).is_file() else plain

    def linked_files(self) -> list[Path]:
        uris = (item.get("uri") for kind in ("buffers", "images") for item in self.json.get(kind, ()))
        return [self.file(uri) for uri in uris if uri and not uri.startswith("data:")]

    def _read_buffer(self, index: int) -> bytes:
        uri = self.item("buffers", index).get("uri")
        if uri is None:
            return self._binary
        return base64.b64decode(uri.partition(",")[2]) if uri.startswith("data:") else read_bytes(self.file(uri))

    def has_data(self, buffer: int) -> bool:
        return "uri" in self.item("buffers", buffer) or (buffer == 0 and bool(self._binary))

    def span(self, where: dict[str, Any]) -> memoryview:
        """The bytes that an object names by its buffer, byteOffset and byteLength."""
        data, start, length = self.buffer(where["buffer"]), where.get("byteOffset", 0), where["byteLength"]
        if not 0 <= start <= start + length <= len(data):
            raise ValueError(f"buffer {where['buffer']} is truncated: it has {len(data)} of {start + length} bytes")
        return memoryview(data)[start : start + length]

    def view(self, index: int) -> memoryview:
        return self.span(self.item("bufferViews", index))

    def _elements(self, where: dict[str, Any], kind: int, count: int, width: int) -> np.ndarray:
        dtype = np.dtype(_TYPES[kind])
        stride = self.item("bufferViews", where["bufferView"]).get("byteStride") or width * dtype.itemsize
        try:
            return np.ndarray(
                (count, width),
                dtype,
                self.view(where["bufferView"]),
                where.get("byteOffset", 0),
                (abs(stride), dtype.itemsize),
            )
        except TypeError as error:
            raise ValueError(f"an accessor of {count} elements does not fit its buffer view") from error

    def accessor(self, index: int) -> np.ndarray:
        """[count, width], with sparse values applied and normalised integers scaled."""
        accessor = self.item("accessors", index)
        count, width, kind = accessor["count"], _WIDTHS[accessor["type"]], accessor["componentType"]
        if not 0 <= count <= MAX_ELEMENTS:
            raise InputError(f"{self.path}: an accessor's {count:,} elements are beyond the limit of {MAX_ELEMENTS:,}")
        check_memory(40 * count * width, f"{self.path}: an accessor of {count:,} elements")
        values = (
            self._elements(accessor, kind, count, width).copy()
            if "bufferView" in accessor
            else np.zeros((count, width), _TYPES[kind])
        )
        if sparse := accessor.get("sparse"):
            places = self._elements(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)
            values[places[:, 0]] = self._elements(sparse["values"], kind, sparse["count"], width)
        return normalized(values, accessor)

    def image_bytes(self, index: int) -> bytes:
        image = self.item("images", index)
        if not (uri := image.get("uri")):
            return bytes(self.view(image["bufferView"]))
        return base64.b64decode(uri.partition(",")[2]) if uri.startswith("data:") else read_bytes(self.file(uri))

    def image(self, index: int) -> Image:
        uri = self.item("images", index).get("uri")
        if uri and not uri.startswith("data:"):
            return read_image(self.file(uri))
        return decode_image(self.image_bytes(index), f"{self.path}, image {index}")
