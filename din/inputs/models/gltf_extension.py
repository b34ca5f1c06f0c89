"""Reads our glTF extension, which docs/gltf.md specifies."""

from pathlib import Path
from typing import Any

from din.format import container
from din.materials.sampler import Sampler
from din.system.errors import InputError

from .formats import is_gltf
from .gltf_data import Document, read_json
from .gltf_schema import NAME


def extension_of(item: dict[str, Any]) -> dict[str, Any] | None:
    return item.get("extensions", {}).get(NAME)


def is_compressed_gltf(path: Path) -> bool:
    if not is_gltf(path) or not path.is_file():
        return False
    extensions = read_json(path).get("extensions")
    return isinstance(extensions, dict) and NAME in extensions


def read_set(document: Document, index: int) -> Sampler:
    sets, label = (extension_of(document.json) or {}).get("sets", []), f"{document.path}, texture set {index}"
    if index >= len(sets):
        raise InputError(f"{label}: a texture refers to it, and {NAME} has {len(sets)} sets")
    asset = container.from_bytes(bytes(document.view(document.whole(sets[index])["bufferView"])), label, "material")
    with container.validating(label):
        return Sampler.from_asset(asset)
