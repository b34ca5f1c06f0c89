"""A glTF primitive as a mesh."""

from typing import Any

import numpy as np

from din.models.model import Layer, Mesh

from .flaws import Flaw
from .geometry import complete_mesh, far_origin
from .gltf_data import Document, normalized
from .gltf_nodes import skinned

DRACO = "KHR_draco_mesh_compression"
TRIANGLES, _STRIP = 4, 5
# The least and the most components of each kind of attribute.
_WIDTHS = {"POSITION": (3, 3), "NORMAL": (3, 3), "TANGENT": (4, 4), "COLOR": (3, 4), "TEXCOORD": (2, 2)}
_SKINNING = {"JOINTS_0", "WEIGHTS_0", "JOINTS_1", "WEIGHTS_1"}


def _triangles(indices: np.ndarray, mode: int) -> np.ndarray:
    if mode == TRIANGLES:
        return indices[: len(indices) // 3 * 3].reshape(-1, 3)
    i = np.arange(max(0, len(indices) - 2))
    return indices[np.stack([i, i + 1 + i % 2, i + 2 - i % 2] if mode == _STRIP else [i + 1, i + 2, 0 * i], -1)]


def _draco(document: Document, primitive: dict[str, Any], names: set[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    import DracoPy

    draco, data = primitive["extensions"][DRACO], {}
    packed = bytes(document.view(draco["bufferView"]))
    try:
        mesh = DracoPy.decode(packed)
        found = {
            name: mesh.get_attribute_by_unique_id(draco["attributes"][name])["data"]
            for name in names & draco["attributes"].keys()
        }
        faces = np.asarray(mesh.faces)
    except Exception as error:  # it raises classes of its own, and whatever it meets
        raise Flaw(f"the data of {DRACO} is corrupt, or lacks an attribute") from error
    for name, values in found.items():
        data[name] = normalized(np.asarray(values), document.item("accessors", primitive["attributes"][name]))
    return data, faces


def _fitted(name: str, values: np.ndarray, count: int | None) -> np.ndarray:
    least, most = _WIDTHS.get(name.split("_")[0], (1, 4))
    if values.shape[1] < least or count not in (None, len(values)):
        raise Flaw(
            f"{name} has {len(values)} elements of {values.shape[1]} components, and needs {count or 'some'} of {least}"
        )
    return values[:, :most]


def _vertex_data(
    document: Document, primitive: dict[str, Any], wanted: set[str], where: str
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    attributes, indices = primitive["attributes"], None
    decoded: dict[str, np.ndarray] = {}
    if "POSITION" not in attributes:
        raise Flaw("it has no POSITION")
    if DRACO in primitive.get("extensions", {}):
        decoded, indices = _draco(document, primitive, wanted & attributes.keys())
    elif "indices" in primitive:
        indices = document.accessor(primitive["indices"])
    data: dict[str, np.ndarray] = {}

    def read(name: str, count: int | None) -> None:
        data[name] = _fitted(
            name, decoded[name] if name in decoded else document.accessor(attributes[name], count or 0), count
        )

    read("POSITION", None)
    if not data["POSITION"].any():
        raise Flaw("its POSITION has no data")
    for name in sorted(wanted & attributes.keys() - {"POSITION"}):
        with document.flaws.dropping(f"{where}.attributes.{name}"):
            read(name, len(data["POSITION"]))
    return data, np.arange(len(data["POSITION"])) if indices is None else indices.ravel().astype(np.int64)


def read_triangles(
    document: Document, primitive: dict[str, Any], uv_set: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Reads only a primitive's positions, one set of its uvs, and its triangles [N, 3]."""
    name = f"TEXCOORD_{uv_set}"
    data, indices = _vertex_data(document, document.whole(primitive), {"POSITION", name}, "a primitive")
    if name not in data:
        raise Flaw(f"it has no {name}")
    triangles = _triangles(indices, primitive.get("mode", TRIANGLES))
    if triangles.size and not 0 <= triangles.min() <= triangles.max() < len(data["POSITION"]):
        raise Flaw("some of its vertices are missing")
    return data["POSITION"], data[name], triangles


def _morph(document: Document, data: dict[str, np.ndarray], target: dict[str, int], weight: float) -> None:
    for name in sorted({"POSITION", "NORMAL"} & target.keys() & data.keys()):
        data[name] = data[name] + weight * _fitted(
            name, document.accessor(target[name], len(data[name])), len(data[name])
        )


def read_primitive(
    document: Document, primitive: dict[str, Any], where: str, weights: list[float], joints: np.ndarray | None,
    uv_sets: list[int], normal_layer: Layer | None,
) -> tuple[Mesh, np.ndarray]:  # fmt: skip
    """The mesh, morphed by `weights` and posed by `joints`, and the origin that its positions are taken from.

    `uv_sets` are the glTF sets that become its first and second.
    """

    def note(flaw: str) -> None:
        document.flaws.note(f"{where}: {flaw}")

    names = {"POSITION": "position", "NORMAL": "normal", "TANGENT": "tangent", "COLOR_0": "color"}
    uvs = {f"TEXCOORD_{number}": name for number, name in zip(uv_sets or [0], ("uv", "uv1"), strict=False)}
    data, indices = _vertex_data(
        document, primitive, {*names, *uvs, "TEXCOORD_0", *(() if joints is None else _SKINNING)}, where
    )
    for key in [key for key in uvs if key not in data and uv_sets]:
        note(
            f"its material has textures, but it has no uvs ({key}), so "
            + ("TEXCOORD_0 stands in" if "TEXCOORD_0" in data else "it shows one texel")
        )
        data |= {key: data["TEXCOORD_0"]} if "TEXCOORD_0" in data else {}
    for number, (weight, target) in enumerate(zip(weights, primitive.get("targets", ()), strict=False)):
        with document.flaws.dropping(f"{where}.targets[{number}]"):
            _morph(document, data, target if weight else {}, weight)
    if joints is not None:
        with document.flaws.dropping(f"the skin of {where}"):
            data |= skinned(data, joints)
    origin = far_origin(data["POSITION"])
    data["POSITION"] = data["POSITION"] - origin
    attributes = {name: data[key].astype(np.float32) for key, name in (names | uvs).items() if key in data}
    if "color" in attributes:
        attributes["color"] = np.hstack([attributes["color"], np.ones_like(attributes["color"])])[:, :4]
    triangles = _triangles(indices, primitive.get("mode", TRIANGLES))
    return complete_mesh(attributes, triangles, normal_layer, smooth=False, note=note), origin
