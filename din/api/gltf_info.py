"""`din info` of a glTF model, from its JSON and the headers of its images and sets."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from din.evaluation.costs import download_bytes, gpu_texture_bytes, set_outlines, stored_sets
from din.format import container
from din.format.asset import Asset
from din.inputs.models.gltf_data import Document, element_bytes, meshopt_spans
from din.inputs.models.gltf_meshes import TRIANGLES
from din.inputs.models.gltf_nodes import instances, top_nodes, world_matrices
from din.inputs.models.gltf_references import Json
from din.inputs.models.loading import reading
from din.materials.roles import ROLES
from din.materials.sampler import Sampler


def _mesh_nodes(document: Document) -> list[Json]:
    """Lists the default scene's nodes that have a mesh. Without a scene or a node, each mesh stands once."""
    json = document.json
    if not json.get("nodes") and not json.get("scenes"):
        return [{"mesh": index} for index in range(len(json.get("meshes", ())))]
    roots = json["scenes"][json.get("scene", 0)].get("nodes") if json.get("scenes") else None
    nodes = (json["nodes"][index] for index in world_matrices(document, roots or top_nodes(document)))
    return [node for node in nodes if "mesh" in node]


def _checked_accessor(document: Document, index: int) -> Json:
    """Raises a Flaw if its elements do not fit its view. Compressed geometry is taken at its word."""
    accessor = document.item("accessors", index)
    if "bufferView" in accessor and not meshopt_spans(document.item("bufferViews", accessor["bufferView"])):
        document.accessor(index)
    return accessor


def _triangle_count(document: Document, primitive: Json) -> int:
    mode = primitive.get("mode", TRIANGLES)
    if mode < TRIANGLES or "POSITION" not in primitive["attributes"]:
        return 0
    corners = _checked_accessor(document, primitive["attributes"]["POSITION"])["count"]
    if "indices" in primitive:
        corners = _checked_accessor(document, primitive["indices"])["count"]
    return corners // 3 if mode == TRIANGLES else max(0, corners - 2)


def _drawn_primitives(document: Document) -> Iterator[tuple[Json, int]]:
    """Yields each whole primitive of the scene, with the triangles of all its instances."""
    for node in _mesh_nodes(document):
        with document.flaws.dropping(f"meshes[{node['mesh']}]"):
            copies = len(instances(document, node))
            for position, primitive in enumerate(document.item("meshes", node["mesh"])["primitives"]):
                with document.flaws.dropping(f"meshes[{node['mesh']}].primitives[{position}]"):
                    yield primitive, copies * _triangle_count(document, document.whole(primitive))


def _geometry_bytes(document: Document, primitives: list[Json]) -> int:
    """Counts the vertices and indices in the types that the file gives them."""
    indices = {index for primitive in primitives for index in primitive["attributes"].values()}
    indices |= {primitive["indices"] for primitive in primitives if "indices" in primitive}
    total = 0
    for index in indices:
        with document.flaws.dropping(f"accessors[{index}]"):
            accessor = document.item("accessors", index)
            total += accessor["count"] * element_bytes(accessor["componentType"], accessor["type"])
    return total


def _has_triangle_primitives(json: Json) -> bool:
    primitives = (primitive for mesh in json.get("meshes", ()) for primitive in mesh.get("primitives", ()))
    return any(primitive.get("mode", TRIANGLES) >= TRIANGLES for primitive in primitives)


def gltf_info(path: Path) -> tuple[Asset, dict[str, Any]]:
    """Returns the outlines of all the sets' arrays as one asset, and the keys of `Info` that are a model's own."""
    with reading(path):
        document = Document(path)
        drawn = list(_drawn_primitives(document))
        if not drawn and _has_triangle_primitives(document.json):
            raise document.flaws.nothing_left()
        primitives = [primitive for primitive, _ in drawn]
        sets = set_outlines(document)
        with container.validating(path):
            specs = [Sampler.from_asset(asset).spec for asset in sets]
        materials = [each.get("name", f"material{n}") for n, each in enumerate(document.json.get("materials", ()))]
        if any("material" not in primitive for primitive in primitives):
            materials.append("default")
        source_bytes = sum(spec.source_bytes for spec in specs)
        texture_bytes = sum(map(container.counted_bytes, sets))
        facts = {
            "name": path.stem,
            "roles": [role for role in ROLES if any(role in spec.roles for spec in specs)],
            "triangles": sum(triangles for _, triangles in drawn),
            "materials": materials,
            "download_bytes": download_bytes(document),
            "gpu_texture_bytes": gpu_texture_bytes(document),
            "gpu_bytes": sum(asset.gpu_bytes for asset in sets) + _geometry_bytes(document, primitives),
            "source_bytes": source_bytes,
            "texture_bytes": texture_bytes,
            "ratio": source_bytes / texture_bytes if sets else None,
            "texture_download_bytes": sum(map(len, stored_sets(document))),
        }
    arrays = {f"set{index}.{name}": array for index, asset in enumerate(sets) for name, array in asset.arrays.items()}
    return Asset("model", arrays), facts
