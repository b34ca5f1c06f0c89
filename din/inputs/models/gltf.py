"""glTF 2.0 and GLB: the default scene, as a model."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from din.models.model import Mesh, Model, Part, Surface
from din.models.placing import translation

from .gltf_data import MESHOPT, Document
from .gltf_extension import extension_of, read_set
from .gltf_keeping import find_kept
from .gltf_limits import check_part_count
from .gltf_materials import EXTENSIONS, MaterialReader
from .gltf_meshes import DRACO, TRIANGLES, read_primitive
from .gltf_nodes import INSTANCING, instances, joint_matrices, top_nodes, world_matrices
from .surfaces import TextureSets

_KNOWN = EXTENSIONS | {DRACO, INSTANCING, "KHR_mesh_quantization", *MESHOPT}


class GltfReader:
    def __init__(self, path: Path, *, apart: bool = False) -> None:
        """With `apart`, as for a file that has our extension, the surfaces are the file's materials, in order.

        Their textures then keep their values, as `MaterialReader` says.
        """
        self.document, self.sets = Document(path), TextureSets()
        json, self.flaws = self.document.json, self.document.flaws
        self.undrawn = set(json.get("extensionsUsed", ())) - _KNOWN
        self.undrawn |= {"animation"} if json.get("animations") else set()
        for name in sorted(set(json.get("extensionsRequired", ())) - _KNOWN):
            if not name.startswith(("KHR_materials_", "KHR_lights_")):
                self.flaws.note(f"it requires {name}, which din cannot read, so parts may be missing")
        self.apart = apart or extension_of(json) is not None
        self.materials = MaterialReader(self.document, self.sets, self.undrawn, self.apart)
        # By material: its surface, whose layers' uv sets are renumbered as 0 and 1, and the glTF sets behind those.
        self._surfaces: dict[int | None, tuple[Surface, list[int]]] = {}
        self._meshes: list[Mesh] = []
        self._unread: set[int | None] = set()  # the materials of primitives that could not be read
        self._read: dict[tuple[object, ...], tuple[int, int | None, np.ndarray] | None] = {}  # (mesh, material, origin)

    def _nodes(self) -> list[tuple[dict[str, Any], np.ndarray]]:
        """Those with a mesh."""
        json = self.document.json
        if not json.get("nodes") and not json.get("scenes"):
            return [({"mesh": index}, np.eye(4)) for index in range(len(json.get("meshes", ())))]
        roots = json["scenes"][json.get("scene", 0)].get("nodes") if json.get("scenes") else None
        matrices = world_matrices(self.document, roots or top_nodes(self.document))
        return [(json["nodes"][index], matrix) for index, matrix in matrices.items() if "mesh" in json["nodes"][index]]

    @cached_property
    def _every_matrix(self) -> dict[int, np.ndarray]:
        """Joints may lie outside of the scene."""
        return world_matrices(self.document, top_nodes(self.document))

    def _surface(self, index: int | None) -> tuple[Surface, list[int]]:
        if index not in self._surfaces:
            surface = self.materials.surface(index)
            used = sorted({layer.uv_set for layer in surface.layers})
            if len(used) > 2:
                self.undrawn.add("a third uv set in one material")
            layers = tuple(replace(layer, uv_set=min(1, used.index(layer.uv_set))) for layer in surface.layers)
            self._surfaces[index] = replace(surface, layers=layers), used
        return self._surfaces[index]

    def _primitive(self, node: dict[str, Any], position: int) -> tuple[int, int | None, np.ndarray] | None:
        described, where = self.document.item("meshes", node["mesh"]), f"meshes[{node['mesh']}].primitives[{position}]"
        weights, joints = node.get("weights", described.get("weights", [])), None
        if (key := (where, node.get("skin"), *weights)) in self._read:
            return self._read[key]
        self._read[key] = None
        if "skin" in node:
            with self.flaws.dropping(f"skins[{node['skin']}]"):
                joints = joint_matrices(self.document, node["skin"], self._every_matrix)
        with self.flaws.dropping(where):
            primitive = self.document.whole(described["primitives"][position])
            if primitive.get("mode", TRIANGLES) < TRIANGLES:
                self.undrawn.add("points and lines")
                return None
            surface, uv_sets = self._surface(material := primitive.get("material"))
            normal_layer = self.sets.normal_layer(surface.layers)
            mesh, origin = read_primitive(self.document, primitive, where, weights, joints, uv_sets, normal_layer)
            self._read[key] = len(self._meshes), material, origin
            self._meshes.append(mesh)
        return self._read[key]

    def _parts(self, node: dict[str, Any], matrix: np.ndarray) -> list[Part]:
        """A skinned mesh is placed by its joints alone."""
        matrices, parts = np.eye(4)[None] if "skin" in node else matrix[None], []
        with self.flaws.dropping(INSTANCING):
            matrices = matrices @ instances(self.document, node)
        sound = (np.abs(matrices) < 1e18).all((1, 2))
        if not sound.all():
            self.flaws.note(f"meshes[{node['mesh']}] is left out where its transform is not finite")
        matrices = matrices[sound][np.linalg.det(matrices[sound]) != 0]
        for position, primitive in enumerate(self.document.item("meshes", node["mesh"])["primitives"]):
            if read := self._primitive(node, position):
                surface = list(self._surfaces).index(read[1])
                parts += [Part(read[0], surface, each) for each in matrices @ translation(read[2])]
            else:
                self._unread.add(primitive.get("material"))
            check_part_count(len(parts), self.document.path)
        return parts

    def _add_undrawn_sets(self) -> None:
        """Adds the compressed sets that no surface reads, such as one that holds only a thickness."""
        for index in range(len((extension_of(self.document.json) or {}).get("sets", ()))):
            self.sets.add_compressed(index, partial(read_set, self.document, index))

    def _used_elsewhere(self, drawn: set[int]) -> frozenset[int]:
        """The sets that variants, other scenes, unread primitives or morphed uvs read too."""
        others, shown = set(self._unread), set[int]()
        for number, mesh in enumerate(self.document.json.get("meshes", ())):
            for primitive in mesh.get("primitives", ()):
                own = primitive.get("material")
                mappings = primitive.get("extensions", {}).get("KHR_materials_variants", {}).get("mappings", ())
                others |= {mapping.get("material") for mapping in mappings} - {own}
                morphs = any(name.startswith("TEXCOORD") for target in primitive.get("targets", ()) for name in target)
                (shown if number in drawn and not morphs else others).add(own)
        hidden = [
            s
            for index, (s, uv_sets) in self._surfaces.items()
            if index in others or index not in shown or len(uv_sets) > 2
        ]
        return frozenset(layer.texture_set for surface in hidden for layer in surface.layers)

    def model(self) -> Model:
        for index in range(len(self.document.json.get("materials", ()))) if self.apart else ():
            self._surface(index)
        parts, drawn = list[Part](), set[int]()
        for node, matrix in self._nodes():
            with self.flaws.dropping(f"meshes[{node['mesh']}]"):
                parts += (own := self._parts(node, matrix))
                drawn |= {node["mesh"]} if own else set()
            check_part_count(len(parts), self.document.path)
        surfaces = [surface for surface, _ in self._surfaces.values()]
        moving_uvs = find_kept(self.document.json).all_texels
        moving = [surface for index, (surface, _) in self._surfaces.items() if index in moving_uvs]
        elsewhere = frozenset(layer.texture_set for surface in moving for layer in surface.layers)
        if self.apart:
            elsewhere |= self._used_elsewhere(drawn)
        self._add_undrawn_sets()
        return Model(self.document.path.stem, self._meshes, parts, surfaces, self.sets.sets, used_elsewhere=elsewhere)
