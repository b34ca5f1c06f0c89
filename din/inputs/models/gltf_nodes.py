"""Where a glTF scene's meshes stand: node transforms, instances, and skins in their rest pose."""

from typing import Any

import numpy as np

from din.system.limits import MAX_PARTS

from .flaws import Flaw
from .geometry import unit
from .gltf_data import Document

INSTANCING = "EXT_mesh_gpu_instancing"
_IDENTITY = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


def _matrices(translation: np.ndarray, rotation: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """[N, 4, 4], from N of each."""
    quaternions = unit(rotation.astype(np.float64), _IDENTITY["rotation"])[:, None]
    axis, w = quaternions[..., :3], quaternions[..., 3:]
    turned = np.eye(3) + 2 * np.cross(axis, np.cross(axis, np.eye(3)) + w * np.eye(3))  # each basis vector, as a row
    matrices = np.tile(np.eye(4), (len(rotation), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = turned.swapaxes(1, 2) * scale[:, None], translation
    return matrices


def _local_matrix(node: dict[str, Any]) -> np.ndarray:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    return _matrices(*(np.array([node.get(key, default)], float) for key, default in _IDENTITY.items()))[0]


def world_matrices(document: Document, roots: list[int]) -> dict[int, np.ndarray]:
    """Of the nodes at and below `roots`, in the order of the tree."""
    stack, matrices = [(index, np.eye(4)) for index in reversed(roots)], dict[int, np.ndarray]()
    while stack:
        index, parent = stack.pop()
        with document.flaws.dropping("a node"):
            if index in matrices:
                raise Flaw(f"nodes[{index}] is its own ancestor or has two parents")
            node = document.item("nodes", index)
            matrices[index] = parent @ _local_matrix(node)
            stack += [(child, matrices[index]) for child in reversed(node.get("children", ()))]
    return matrices


def top_nodes(document: Document) -> list[int]:
    nodes = document.json.get("nodes", ())
    children = {child for node in nodes for child in node.get("children", ())}
    return [index for index in range(len(nodes)) if index not in children]


def instances(document: Document, node: dict[str, Any]) -> np.ndarray:
    """[N, 4, 4], in the node's own space."""
    attributes = node.get("extensions", {}).get(INSTANCING, {}).get("attributes", {})
    given = {key: attributes[key.upper()] for key in _IDENTITY if key.upper() in attributes}
    counts = {document.item("accessors", index)["count"] for index in given.values()} or {1}
    if len(counts) > 1 or (count := counts.pop()) > MAX_PARTS:
        raise Flaw(f"the attributes of {INSTANCING} differ in count, or pass the limit of {MAX_PARTS:,}")
    parts = [document.accessor(given[key]) if key in given else np.tile(x, (count, 1)) for key, x in _IDENTITY.items()]
    if [part.shape[1] for part in parts] != [3, 4, 3]:
        raise Flaw(f"an attribute of {INSTANCING} has the wrong type")
    return _matrices(*parts)


def joint_matrices(document: Document, index: int, world: dict[int, np.ndarray]) -> np.ndarray:
    """[joints, 4, 4], from the mesh to the world."""
    skin = document.item("skins", index)
    joints = np.array([world.get(joint, np.eye(4)) for joint in skin["joints"]]).reshape(-1, 4, 4)
    if "inverseBindMatrices" not in skin:
        return joints
    binds = document.accessor(skin["inverseBindMatrices"])
    if binds.shape[1] != 16 or len(binds) < len(joints):
        raise Flaw(f"skins[{index}].inverseBindMatrices is not a MAT4 for each joint")
    return joints @ binds[: len(joints)].reshape(-1, 4, 4).swapaxes(1, 2)


def skinned(data: dict[str, np.ndarray], matrices: np.ndarray) -> dict[str, np.ndarray]:
    """The attributes that the joints move. A vertex without weights follows the first joint."""
    pairs = [
        (data[f"JOINTS_{n}"], data[f"WEIGHTS_{n}"]) for n in (0, 1) if {f"JOINTS_{n}", f"WEIGHTS_{n}"} <= data.keys()
    ]
    count = len(data["POSITION"])
    blend, total = np.zeros((count, 3, 4)), np.zeros((count, 1, 1))
    if not len(matrices):
        raise Flaw("it has no joints")
    for joints, weights in pairs:
        if joints.shape != weights.shape or len(joints) != count or joints.dtype.kind == "f":
            raise Flaw("JOINTS_0 and WEIGHTS_0 do not match the positions")
        for joint, weight in zip(joints.astype(np.int64).T, weights.T[..., None, None], strict=True):
            blend, total = blend + weight * matrices[joint.clip(0, len(matrices) - 1), :3], total + weight
    blend = np.where(total > 0, blend / total, matrices[0, :3])
    columns = blend[..., :3].swapaxes(1, 2)
    moved = {"POSITION": np.einsum("nij,nj->ni", blend[..., :3], data["POSITION"]) + blend[..., 3]}
    if "NORMAL" in data:  # by the cofactors, which need no inverse
        moved["NORMAL"] = unit(
            np.einsum("nji,nj->ni", np.cross(columns[:, [1, 2, 0]], columns[:, [2, 0, 1]]), data["NORMAL"])
        )
    if "TANGENT" in data:
        turned = unit(np.einsum("nij,nj->ni", blend[..., :3], data["TANGENT"][:, :3]))
        moved["TANGENT"] = np.column_stack([turned, data["TANGENT"][:, 3]])
    return moved
