"""Reading and writing `.din` files: a safetensors container with one JSON record. See docs/format.md."""

import json
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from din.imaging.grid import mip_sizes
from din.system import atomic
from din.system.errors import InputError
from din.system.limits import MAX_FILE_BYTES, check_memory

from .array import FORMATS, STORED_FORMATS, Array, check_shape
from .asset import Asset

VERSION = 3  # the newest that is read. Only a file with a coded array or one of these roles is written in it
VERSION_3_ROLES = frozenset(
    {
        "iridescence",
        "iridescence_thickness",
        "transmission",
        "thickness",
        "sheen_color",
        "sheen_roughness",
        "clearcoat_normal",
    }
)
UNCODED_VERSION = 2
_CODING = "wavelet"
_CRC_TENSOR = "~crc32"  # safetensors orders tensors by falling item size and then by name, so this one comes last
_CRC_BYTES = 4
_DECODING_BYTES_PER_VALUE = 16  # about what the decoder holds for each value of an array's finest level
_MAX_HEADER_BYTES = 16 << 20


def _checksum(record: dict[str, Any], tensors: dict[str, np.ndarray]) -> str:
    """Computes the checksum of versions 1 and 2, which covers the record and the tensors."""
    crc = zlib.crc32(json.dumps(record, sort_keys=True, separators=(",", ":")).encode())
    for name in sorted(tensors):
        crc = zlib.crc32(tensors[name].tobytes(), crc)
    return f"{crc:08x}"


def _trailing_checksum(data: bytes) -> bytes:
    """Computes what the last bytes of a version 3 file must be: the CRC-32 of all before them."""
    return zlib.crc32(memoryview(data)[:-_CRC_BYTES]).to_bytes(_CRC_BYTES, "little")


def _describe(array: Array) -> dict[str, Any]:
    shape = {"format": array.format, "size": array.size, "levels": array.levels}
    coding = {} if array.coded is None else {"coding": _CODING}
    return shape | {"wrap": array.wrap, "align": array.align} | coding


def _serialise(record: dict[str, Any], tensors: dict[str, np.ndarray]) -> bytes:
    return safetensors.numpy.save(tensors, {"din": json.dumps(record, separators=(",", ":"), allow_nan=False)})


def _oldest_version(asset: Asset) -> int:
    samplers = [asset.meta] if asset.kind == "material" else asset.meta.get("sets", ())
    has_new_role = any(not VERSION_3_ROLES.isdisjoint(meta.get("roles", ())) for meta in samplers)
    return VERSION if asset.is_coded or has_new_role else UNCODED_VERSION


def to_bytes(asset: Asset) -> bytes:
    """Returns the file, in the oldest version that can hold the asset."""
    tensors = {
        name: array.data if array.coded is None else np.frombuffer(array.coded, np.uint8)
        for name, array in asset.arrays.items()
    }
    tensors = {name: np.ascontiguousarray(tensor) for name, tensor in (tensors | asset.tensors).items()}
    record = {
        "version": _oldest_version(asset),
        "kind": asset.kind,
        "arrays": {name: _describe(array) for name, array in asset.arrays.items()},
        "meta": asset.meta,
    }
    if record["version"] == UNCODED_VERSION:
        return _serialise(record | {"crc32": _checksum(record, tensors)}, tensors)

    if any(name >= _CRC_TENSOR or tensor.dtype == bool for name, tensor in tensors.items()):
        raise ValueError(f"a tensor would be stored after {_CRC_TENSOR}, which must end the file")
    data = _serialise(record, tensors | {_CRC_TENSOR: np.zeros(_CRC_BYTES, np.uint8)})
    return data[:-_CRC_BYTES] + _trailing_checksum(data)


def counted_bytes(asset: Asset) -> int:
    """What a ratio counts: the larger of what a GPU holds and the size of the file without coding."""
    return max(len(to_bytes(asset.uncoded())), asset.gpu_bytes)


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


def _take_checksum(data: bytes, record: dict[str, Any], tensors: dict[str, np.ndarray]) -> None:
    """Checks the checksum, and removes it from the record or the tensors."""
    if record["version"] <= UNCODED_VERSION:
        matches = record.pop("crc32") == _checksum(record, tensors)
    else:
        matches = tensors.pop(_CRC_TENSOR).tobytes() == data[-_CRC_BYTES:] == _trailing_checksum(data)
    if not matches:
        raise ValueError("the checksum does not match")


def _check_coded(entries: list[dict[str, Any]], path: Path | str) -> None:
    """Checks the records of the coded arrays before any is decoded, since a few bytes can stand for a huge one."""
    decoded_bytes = most_values = 0
    for entry in entries:
        if entry["coding"] != _CODING:
            raise ValueError(f"an array has the unknown coding {entry['coding']!r}")
        check_shape(entry["format"], entry["size"], entry["levels"], entry["wrap"], entry["align"])
        form = FORMATS[entry["format"]]
        decoded_bytes += sum(form.nbytes(size) for size in mip_sizes(entry["size"], entry["levels"]))
        most_values = max(most_values, math.prod(entry["size"]) * form.channels)
    if decoded_bytes > MAX_FILE_BYTES:
        raise InputError(f"{path}: decodes to {decoded_bytes:,} bytes, beyond the limit of {MAX_FILE_BYTES:,}")
    check_memory(decoded_bytes + most_values * _DECODING_BYTES_PER_VALUE, f"{path}: decoding it")


def _read_array(entry: dict[str, Any], tensor: np.ndarray, decode: bool) -> Array:
    format, size, levels = entry["format"], tuple(entry["size"]), entry["levels"]
    if format not in STORED_FORMATS:
        raise ValueError(f"an array has the format {format!r}, which files do not hold")
    if "coding" not in entry:
        return Array(format, size, tensor, levels, tuple(entry["wrap"]), entry["align"])

    if tensor.dtype != np.uint8 or tensor.ndim != 1:
        raise ValueError("a coded array's tensor is not a list of bytes")
    coded = tensor.tobytes()
    if decode:
        from .coded.arrays import decode_array  # numba is slow to import

        data = decode_array(coded, format, size, levels)
    else:
        data = np.zeros(sum(map(FORMATS[format].nbytes, mip_sizes(size, levels))), np.uint8)
    return Array(format, size, data, levels, tuple(entry["wrap"]), entry["align"], coded)


def _read_asset(data: bytes, path: Path | str, kind: str | None, decode: bool) -> Asset:
    with validating(path):
        record, tensors = _read_record(data, path), safetensors.numpy.load(data)
        _take_checksum(data, record, tensors)
        if not isinstance(record["kind"], str) or not isinstance(record["meta"], dict):
            raise ValueError("its kind or meta has the wrong type")
        if kind is not None and record["kind"] != kind:
            raise InputError(f"{path}: holds a {record['kind']}, but a {kind} is needed here")
        if coded := [entry for entry in record["arrays"].values() if "coding" in entry]:
            if record["version"] <= UNCODED_VERSION:
                raise ValueError(f"a file of version {record['version']} cannot hold a coded array")
            _check_coded(coded, path)
        arrays = {name: _read_array(entry, tensors.pop(name), decode) for name, entry in record["arrays"].items()}
        return Asset(record["kind"], arrays, tensors, record["meta"])


def from_bytes(data: bytes, path: Path | str, kind: str | None = None) -> Asset:
    """Reads a file's content, and decodes its coded arrays. `path` names it in errors. With `kind`, it must be one."""
    return _read_asset(data, path, kind, decode=True)


def outline(data: bytes, path: Path | str, kind: str | None = None) -> Asset:
    """Reads a file as `from_bytes` does, but only to describe it: the cells of its coded arrays are left blank."""
    return _read_asset(data, path, kind, decode=False)


def load(path: Path, kind: str | None = None) -> Asset:
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path}: its {size:,} bytes are beyond the limit of {MAX_FILE_BYTES:,}")
        with path.open("rb") as file:
            data = file.read(size)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    return from_bytes(data, path, kind)
