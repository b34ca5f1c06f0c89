"""Reading and writing `.din` files: a safetensors container with one JSON record. See docs/format.md."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from din.system import atomic
from din.system.errors import InputError
from din.system.limits import MAX_FILE_BYTES

from .array import STORED_FORMATS, Array
from .asset import Asset

VERSION = 2
_MAX_HEADER_BYTES = 16 << 20


def _checksum(record: dict[str, Any], tensors: dict[str, np.ndarray]) -> str:
    crc = zlib.crc32(json.dumps(record, sort_keys=True, separators=(",", ":")).encode())
    for name in sorted(tensors):
        crc = zlib.crc32(tensors[name].tobytes(), crc)
    return f"{crc:08x}"


def to_bytes(asset: Asset) -> bytes:
    arrays = {
        name: {"format": a.format, "size": a.size, "levels": a.levels, "wrap": a.wrap, "align": a.align}
        for name, a in asset.arrays.items()
    }
    tensors = {name: a.data for name, a in asset.arrays.items()} | asset.tensors
    tensors = {name: np.ascontiguousarray(tensor) for name, tensor in tensors.items()}
    record = {"version": VERSION, "kind": asset.kind, "arrays": arrays, "meta": asset.meta}
    record["crc32"] = _checksum(record, tensors)
    return safetensors.numpy.save(tensors, {"din": json.dumps(record, separators=(",", ":"), allow_nan=False)})


def counted_bytes(asset: Asset) -> int:
    """What a ratio counts: the larger of the file's size and what a GPU holds."""
    return max(len(to_bytes(asset)), asset.gpu_bytes)


def save(asset: Asset, path: Path) -> None:
    atomic.write_bytes(path, to_bytes(asset))


@contextmanager
def validating(path: Path | str) -> Iterator[None]:
    """Around code that interprets a file's record: reports a missing or ill-typed field as damage."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: damaged .din file: {error} is missing") from error
    except (
        ArithmeticError, AttributeError, IndexError, RecursionError, TypeError, ValueError,
        safetensors.SafetensorError,
    ) as error:  # fmt: skip
        raise InputError(f"{path}: damaged .din file: {error}") from error


def _read_record(data: bytes, path: Path | str) -> dict[str, Any]:
    """The JSON record, once the header shows that the file is ours, whole and of a known version."""
    if (actual := len(data)) == 0:
        raise InputError(f"{path}: the file is empty")
    length = int.from_bytes(data[:8], "little")
    text = data[8 : 8 + length] if length <= _MAX_HEADER_BYTES else b""
    if not text.startswith(b"{"):
        raise InputError(f"{path}: not a .din file")
    if len(text) < length:
        raise InputError(f"{path}: truncated: the file ends inside its header, after {actual} bytes")
    header = json.loads(text)
    metadata = header.pop("__metadata__", None) or {}
    if "din" not in metadata:
        raise InputError(f"{path}: not a .din file: it is a safetensors file from another program")
    record: dict[str, Any] = json.loads(metadata["din"])
    if type(record["version"]) is not int or record["version"] < 1:
        raise ValueError(f"{record['version']!r} is not a format version")
    if record["version"] > VERSION:
        raise InputError(
            f"{path}: written by a newer din (format version {record['version']}; "
            f"this one reads up to {VERSION}): upgrade din"
        )
    expected = 8 + length + max((entry["data_offsets"][1] for entry in header.values()), default=0)
    if actual < expected:
        raise InputError(f"{path}: truncated: it has {actual} of {expected} bytes")
    return record


def from_bytes(data: bytes, path: Path | str, kind: str | None = None) -> Asset:
    """`path` names it in errors. With `kind`, it insists on that kind."""
    with validating(path):
        record, tensors = _read_record(data, path), safetensors.numpy.load(data)
        if record.pop("crc32") != _checksum(record, tensors):
            raise ValueError("the checksum does not match")
        if not isinstance(record["kind"], str) or not isinstance(record["meta"], dict):
            raise ValueError("its kind or meta has the wrong type")
        if kind is not None and record["kind"] != kind:
            raise InputError(f"{path}: holds a {record['kind']}, but a {kind} is needed here")
        arrays = {
            name: Array(a["format"], tuple(a["size"]), tensors.pop(name), a["levels"], tuple(a["wrap"]), a["align"])
            for name, a in record["arrays"].items()
        }
        if not {array.format for array in arrays.values()} <= STORED_FORMATS:
            raise ValueError("an array has a format that files do not hold")
        return Asset(record["kind"], arrays, tensors, record["meta"])


def load(path: Path, kind: str | None = None) -> Asset:
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path}: its {size:,} bytes are beyond the limit of {MAX_FILE_BYTES:,}")
        with path.open("rb") as file:
            data = file.read(size)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    return from_bytes(data, path, kind)
