"""The triangles that each glTF material is drawn on: their uvs and their areas. No other geometry is read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from din.fields.volumes import corner_points
from din.system.errors import InputError

from .flaws import Flaw
from .gltf_data import Document, accessor_bounds
from .gltf_keeping import find_kept
from .gltf_meshes import TRIANGLES, read_triangles
from .gltf_nodes import instances, joint_matrices, top_nodes, world_matrices
from .gltf_references import Json
from .gltf_uses import Use

_MOST = 1e18  # whose square a 32-bit float still holds
_TRIANGLES_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Triangles:
    uvs: np.ndarray  # float32 [triangles, 3, 2], with the texture's transform applied
    areas: np.ndarray  # [triangles]: in the world, with every instance, over the square of the model's diameter


NO_TRIANGLES = Triangles(np.zeros((0, 3, 2), np.float32), np.zeros(0))


def _materials_of(primitive: Json) -> set[int]:
    """Lists its own material, and those of its variants."""
    mappings = primitive.get("extensions", {}).get("KHR_materials_variants", {}).get("mappings", ())
    return {holder["material"] for holder in (primitive, *mappings) if "material" in holder}


def _areas(positions: np.ndarray, triangles: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Measures the triangles under the largest of the `matrices`. The other instances count by their scale."""
    scales = np.abs(np.linalg.det(matrices[:, :3, :3])) ** (2 / 3)
    largest = scales.argmax()
    copies = scales.sum() / scales[largest] if scales[largest] > 0 else len(scales)
    areas = np.empty(len(triangles))
    for start in range(0, len(triangles), _TRIANGLES_AT_ONCE):
        part = slice(start, start + _TRIANGLES_AT_ONCE)
        corners = positions[triangles[part]].astype(np.float64)
        first, second = ((corners[:, n] - corners[:, 0]) @ matrices[largest, :3, :3].T for n in (1, 2))
        areas[part] = np.linalg.norm(np.cross(first, second), axis=1) * copies / 2
    return areas


class Coverage:
    """Reads a primitive when it is asked for, and holds none."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.moving_uvs = find_kept(document.json).all_texels  # by material: why it may show any texel
        self._primitives: dict[int, list[tuple[int, Json]]] = defaultdict(list)  # by material, each with its mesh
        for number, mesh in enumerate(document.json.get("meshes", ())):
            for primitive in mesh.get("primitives", ()):
                for material in _materials_of(primitive):
                    self._primitives[material].append((number, primitive))

    @cached_property
    def _matrices(self) -> dict[int, np.ndarray]:
        """Places each mesh of any scene: [instances, 4, 4]. A skinned one follows its first joint."""
        document = self._document
        world = world_matrices(document, top_nodes(document))
        found: dict[int, list[np.ndarray]] = defaultdict(list)
        for index, matrix in world.items():
            node = document.json["nodes"][index]
            if "mesh" not in node:
                continue
            with suppress(Flaw, InputError):
                if "skin" in node:
                    matrices = joint_matrices(document, node["skin"], world)[:1]
                else:
                    matrices = matrix @ instances(document, node)
                found[node["mesh"]] += list(matrices[(np.abs(matrices) < _MOST).all((1, 2))])
        return {mesh: np.array(matrices) for mesh, matrices in found.items() if matrices}

    def _placed(self, mesh: int) -> np.ndarray:
        return self._matrices.get(mesh, np.eye(4)[None])

    def _box_corners(self) -> Iterator[np.ndarray]:
        """Yields the corners of each primitive's box, in the world."""
        for number, mesh in enumerate(self._document.json.get("meshes", ())):
            if self._matrices and number not in self._matrices:
                continue
            matrices = self._placed(number)
            for primitive in mesh.get("primitives", ()):
                with suppress(Flaw, InputError, KeyError):
                    low, high = accessor_bounds(self._document, primitive["attributes"]["POSITION"])
                    box = low + corner_points((2, 2, 2)) * (high - low)
                    yield (box @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]).reshape(-1, 3)

    @cached_property
    def _diameter(self) -> float:
        corners = np.concatenate([np.zeros((0, 3)), *self._box_corners()])
        corners = corners[(np.abs(corners) < _MOST).all(1)]
        return float(np.linalg.norm(np.ptp(corners, axis=0))) or 1.0 if len(corners) else 1.0

    def _read(self, mesh: int, primitive: Json, use: Use) -> Triangles:
        if primitive.get("mode", TRIANGLES) < TRIANGLES:
            return NO_TRIANGLES
        if any(name.startswith("TEXCOORD") for target in primitive.get("targets", ()) for name in target):
            raise Flaw("its uvs are morphed")
        positions, uvs, triangles = read_triangles(self._document, primitive, use.placement.uv_set)
        transform = np.reshape(use.placement.transform, (2, 3))
        uvs = uvs @ transform[:, :2].T + transform[:, 2]
        areas = _areas(positions, triangles, self._placed(mesh)) / self._diameter**2
        if not (np.abs(uvs) < _MOST).all():
            raise Flaw("its uvs are not finite")
        return Triangles(uvs.astype(np.float32)[triangles], np.where(areas < _MOST, areas, 0))

    def triangles(self, uses: Iterable[Use]) -> tuple[dict[int, Triangles], bool]:
        """Reads the triangles of one set's uses, by material. Also tells whether they are all that may show it.

        A primitive whose variants share the set counts once.
        """
        by_material = {}
        seen = set()
        is_complete = True
        for use in uses:
            if use.material in by_material:
                continue
            primitives = self._primitives.get(use.material, [])
            is_complete &= bool(primitives) and use.material not in self.moving_uvs
            parts = [NO_TRIANGLES]
            for mesh, primitive in primitives:
                if (id(primitive), use.placement) not in seen:
                    seen.add((id(primitive), use.placement))
                    try:
                        parts.append(self._read(mesh, primitive, use))
                    except (Flaw, InputError):
                        is_complete = False
            uvs = np.concatenate([part.uvs for part in parts])
            by_material[use.material] = Triangles(uvs, np.concatenate([part.areas for part in parts]))
        return by_material, is_complete
