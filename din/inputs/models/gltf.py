"""glTF 2.0 and GLB: the default scene's nodes and meshes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyglm import glm

from din.models.model import Mesh, Model, Part, Surface
from din.system.errors import InputError
from din.system.limits import MAX_PARTS

from .geometry import complete_mesh
from .gltf_data import Document, normalized
from .gltf_extension import extension_of
from .gltf_materials import EXTENSIONS, MaterialReader
from .surfaces import TextureSets

_DRACO = "KHR_draco_mesh_compression"
_KNOWN = EXTENSIONS | {_DRACO, "KHR_mesh_quantization"}
_TRIANGLES, _STRIP, _FAN = 4, 5, 6
Surfaces = dict[int | None, tuple[Surface, list[int]]]  # by material: what `GltfReader.surface` gives


def _local_matrix(node: dict[str, Any]) -> np.ndarray:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    x, y, z, w = node.get("rotation", (0, 0, 0, 1))
    matrix = np.eye(4)
    matrix[:3, :3] = np.array(glm.mat3_cast(glm.normalize(glm.quat(w, x, y, z)))) * node.get("scale", (1, 1, 1))
    matrix[:3, 3] = node.get("translation", (0, 0, 0))
    return matrix


def _triangles(indices: np.ndarray, mode: int) -> np.ndarray:
    if mode == _TRIANGLES:
        return indices[: len(indices) // 3 * 3].reshape(-1, 3)
    i = np.arange(max(0, len(indices) - 2))
    return indices[np.stack([i, i + 1 + i % 2, i + 2 - i % 2] if mode == _STRIP else [i + 1, i + 2, 0 * i], -1)]


class GltfReader:
    def __init__(self, path: Path, *, apart: bool = False) -> None:
        """With `apart`, as for a file that has our extension, every material is read, as `MaterialReader` says."""
        self.document, self.sets = Document(path), TextureSets()
        json = self.document.json
        self.undrawn = set(json.get("extensionsUsed", ())) - _KNOWN
        self.undrawn |= {"animation"} if json.get("animations") else set()
        # Without these the geometry or the images cannot be read at all; other extensions only change the look.
        for name in set(json.get("extensionsRequired", ())) - _KNOWN:
            if not name.startswith(("KHR_materials_", "KHR_lights_")):
                raise InputError(f"{path}: requires {name}, which din cannot read: export it without")
        self.apart = apart or extension_of(json) is not None
        self.materials = MaterialReader(self.document, self.sets, self.undrawn, self.apart)

    def nodes(self) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
        json = self.document.json
        if json.get("scenes"):
            roots = self.document.item("scenes", json.get("scene", 0)).get("nodes", [])
        elif not json.get("nodes"):
            yield from (({"mesh": index}, np.eye(4)) for index in range(len(json.get("meshes", ()))))
            return
        else:
            children = {child for node in json["nodes"] for child in node.get("children", ())}
            roots = [index for index in range(len(json["nodes"])) if index not in children]
        stack, seen = [(index, np.eye(4)) for index in reversed(roots)], set()
        while stack:
            index, parent = stack.pop()
            if index in seen:
                raise ValueError(f"node {index} is its own ancestor or has two parents")
            seen.add(index)
            node = self.document.item("nodes", index)
            matrix = parent @ _local_matrix(node)
            stack += [(child, matrix) for child in reversed(node.get("children", ()))]
            if "mesh" in node:
                yield node, matrix

    def _vertex_data(self, primitive: dict[str, Any], wanted: set[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        names, data, indices = wanted & primitive["attributes"].keys(), {}, None
        if draco := primitive.get("extensions", {}).get(_DRACO):
            import DracoPy

            try:
                mesh = DracoPy.decode(bytes(self.document.view(draco["bufferView"])))
            except DracoPy.FileTypeException as error:
                raise ValueError(f"its Draco data is corrupt: {error}") from error
            for name in names & draco["attributes"].keys():
                values = np.asarray(mesh.get_attribute_by_unique_id(draco["attributes"][name])["data"])
                data[name] = normalized(values, self.document.item("accessors", primitive["attributes"][name]))
            indices = np.asarray(mesh.faces)
        elif "indices" in primitive:
            indices = self.document.accessor(primitive["indices"])
        data |= {name: self.document.accessor(primitive["attributes"][name]) for name in names - data.keys()}
        return data, np.arange(len(data["POSITION"])) if indices is None else indices.ravel().astype(np.int64)

    def mesh(
        self, primitive: dict[str, Any], weights: list[float], surface: Surface, uv_sets: list[int]
    ) -> Mesh | None:
        if primitive.get("mode", _TRIANGLES) not in (_TRIANGLES, _STRIP, _FAN):
            self.undrawn.add("points and lines")
            return None
        if "POSITION" not in primitive["attributes"]:
            return None
        names = {"POSITION": "position", "NORMAL": "normal", "TANGENT": "tangent", "COLOR_0": "color"}
        names |= {f"TEXCOORD_{number}": name for number, name in zip(uv_sets or [0], ("uv", "uv1"), strict=False)}
        data, indices = self._vertex_data(primitive, set(names))
        for number in uv_sets[:2]:
            if f"TEXCOORD_{number}" not in data:
                raise InputError(
                    f"{self.document.path}: {surface.name} has textures, but its mesh has no uvs (TEXCOORD_{number})"
                )
        for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
            for name in {"POSITION", "NORMAL"} & target.keys() & data.keys() if weight else ():
                data[name] = data[name] + weight * self.document.accessor(target[name])
        attributes = {name: data[key].astype(np.float32) for key, name in names.items() if key in data}
        if "color" in attributes:
            attributes["color"] = np.hstack([attributes["color"], np.ones_like(attributes["color"])])[:, :4]
        triangles = _triangles(indices, primitive.get("mode", _TRIANGLES))
        return (
            complete_mesh(attributes, triangles, self.sets.normal_layer(surface.layers), smooth=False)
            if len(triangles)
            else None
        )

    def surface(self, index: int | None) -> tuple[Surface, list[int]]:
        """With its layers' uv sets renumbered as 0 and 1, and the glTF sets that those stand for."""
        surface = self.materials.surface(index)
        used = sorted({layer.uv_set for layer in surface.layers})
        if len(used) > 2:
            self.undrawn.add("a third uv set in one material")
        return replace(
            surface, layers=tuple(replace(l, uv_set=min(1, used.index(l.uv_set))) for l in surface.layers)
        ), used

    def _used_elsewhere(self, drawn: set[int], surfaces: Surfaces) -> frozenset[int]:
        """The sets that variants, other scenes or morphed uvs read too."""
        others, shown = set[int](), set[int]()
        for number, mesh in enumerate(self.document.json.get("meshes", ())):
            for primitive in mesh.get("primitives", ()):
                own = primitive.get("material")
                mappings = primitive.get("extensions", {}).get("KHR_materials_variants", {}).get("mappings", ())
                others |= {mapping["material"] for mapping in mappings} - {own}
                morphs = any(name.startswith("TEXCOORD") for target in primitive.get("targets", ()) for name in target)
                (shown if number in drawn and not morphs else others).add(own)
        hidden = [
            s for index, (s, uv_sets) in surfaces.items() if index in others or index not in shown or len(uv_sets) > 2
        ]
        return frozenset(layer.texture_set for surface in hidden for layer in surface.layers)

    def model(self) -> Model:
        path, meshes, parts, drawn = self.document.path, list[Mesh](), [], set()
        every = range(len(self.document.json.get("materials", ()))) if self.apart else ()
        surfaces: Surfaces = {index: self.surface(index) for index in every}
        numbers: dict[tuple[object, ...], int | None] = {}
        for node, matrix in self.nodes():
            described = self.document.item("meshes", node["mesh"])
            if "skin" in node:
                self.undrawn.add("skinning (the bind pose is shown)")
                matrix = np.eye(4)
            weights = node.get("weights", described.get("weights", []))
            for position, primitive in enumerate(described["primitives"]):
                if (material := primitive.get("material")) not in surfaces:
                    surfaces[material] = self.surface(material)
                if (key := (node["mesh"], position, *weights)) not in numbers:
                    mesh = self.mesh(primitive, weights, *surfaces[material])
                    numbers[key] = len(meshes) if mesh else None
                    meshes += [mesh] if mesh else []
                if (number := numbers[key]) is not None and np.linalg.det(matrix) != 0:
                    parts.append(Part(number, list(surfaces).index(material), matrix.astype(np.float32)))
                    drawn.add(node["mesh"])
            if len(parts) > MAX_PARTS:
                raise InputError(f"{path}: draws more than the limit of {MAX_PARTS:,} meshes")
        elsewhere = self._used_elsewhere(drawn, surfaces) if self.apart else frozenset[int]()
        return Model(
            path.stem,
            meshes,
            parts,
            [surface for surface, _ in surfaces.values()],
            self.sets.sets,
            used_elsewhere=elsewhere,
        )
