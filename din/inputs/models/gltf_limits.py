"""Refuses a glTF scene that is too large from its JSON alone, before anything is mended or decoded."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from din.system.errors import InputError
from din.system.limits import MAX_PARTS

_TRIANGLES = 4


def check_part_count(count: int, path: Path) -> None:
    if count > MAX_PARTS:
        raise InputError(f"{path}: draws more than the limit of {MAX_PARTS:,} meshes")


def _scene_nodes(json: dict[str, Any]) -> list[dict[str, Any]]:
    nodes = json.get("nodes", [])
    roots = json["scenes"][int(json.get("scene", 0))].get("nodes") if json.get("scenes") else None
    if not roots:
        return nodes or [{"mesh": index} for index in range(len(json["meshes"]))]
    seen, stack = set[int](), list(roots)
    while stack:
        if (index := int(stack.pop())) not in seen:
            seen.add(index)
            stack += nodes[index].get("children", ())
    return [nodes[index] for index in seen]


def _copies(json: dict[str, Any], node: dict[str, Any]) -> int:
    """Instancing that is beyond the limit by itself is passed over, so its mesh counts once."""
    attributes = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
    count = max((int(json["accessors"][int(index)]["count"]) for index in attributes.values()), default=1)
    return count if count <= MAX_PARTS else 1


def check_scene_size(json: dict[str, Any], path: Path) -> None:
    """A document that is too flawed to count here is counted as it is read."""
    count = 0
    with suppress(AttributeError, LookupError, OverflowError, TypeError, ValueError):
        sizes = [
            sum(primitive.get("mode", _TRIANGLES) >= _TRIANGLES for primitive in mesh["primitives"])
            for mesh in json["meshes"]
        ]
        count = sum(sizes[int(node["mesh"])] * _copies(json, node) for node in _scene_nodes(json) if "mesh" in node)
    check_part_count(count, path)
