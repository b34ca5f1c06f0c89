"""Finds the numbers by which the parts of a glTF document refer to each other, and drops what nothing refers to."""

from collections.abc import Iterator
from typing import Any

from din.inputs.models.gltf_schema import NAME

Json = dict[str, Any]
Reference = tuple[Json, str]  # an object, and the key at which it holds an index
# Those that refer to textures, images and buffer views by the core's own keys, or not at all.
_UNDERSTOOD = (
    NAME, "KHR_materials_", "KHR_texture_transform", "KHR_texture_basisu", "EXT_texture_webp", "EXT_texture_avif",
    "KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression", "KHR_mesh_quantization",
    "KHR_lights_punctual", "EXT_mesh_gpu_instancing", "KHR_animation_pointer", "KHR_xmp", "KHR_node_",
)  # fmt: skip


def objects(value: Any, key: str = "", foreign: bool = False) -> Iterator[tuple[str, Json, bool]]:
    """Every object outside of extras: the key above it, itself, and whether it lies in an unknown extension."""
    if isinstance(value, list):
        for item in value:
            yield from objects(item, key, foreign)
    elif isinstance(value, dict):
        yield key, value, foreign
        for name, item in value.items():
            if name != "extras":
                yield from objects(item, name, foreign or (key == "extensions" and not name.startswith(_UNDERSTOOD)))


def has_foreign_extensions(json: Json) -> bool:
    return any(foreign for *_, foreign in objects(json))


def references(json: Json, kind: str) -> list[Reference]:
    if kind == "textures":
        return [(o, "index") for key, o, _ in objects(json) if key.endswith("Texture") and type(o.get("index")) is int]
    key, below = {"images": ("source", json.get("textures")), "bufferViews": ("bufferView", json)}[kind]
    return [(o, key) for _, o, _ in objects(below) if type(o.get(key)) is int]


def guessed_references(json: Json, *words: str) -> set[int]:
    """The numbers in unknown extensions that lie under keys with any of these words."""
    values = [
        value
        for _, item, foreign in objects(json)
        for key, value in item.items()
        if foreign and any(word in key.lower() for word in words)
    ]
    while any(isinstance(value, list) for value in values):
        values = [x for value in values for x in (value if isinstance(value, list) else [value])]
    return {value for value in values if type(value) is int}


def referred(json: Json, kind: str) -> set[int]:
    return {item[key] for item, key in references(json, kind)}


def drop(json: Json, kind: str, unused: set[int]) -> None:
    """The rest move up, and the references to them follow."""
    numbers = {old: new for new, old in enumerate(n for n in range(len(json.get(kind, ()))) if n not in unused)}
    for item, key in references(json, kind):
        item[key] = numbers.get(item[key], item[key])
    json[kind] = [json[kind][old] for old in numbers]
