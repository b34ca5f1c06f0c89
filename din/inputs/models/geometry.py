"""Completes a mesh: whatever of normals, tangents and uvs its file lacks."""

from collections.abc import Callable

import numpy as np

from din.models.model import Layer, Mesh
from din.models.placing import far_centre

from .flaws import Flaw

Note = Callable[[str], None]
_MOST = 1e18  # whose square a 32-bit float still holds

_CREASE = np.cos(np.radians(35))


def unit(vectors: np.ndarray, fallback: np.ndarray | tuple[float, ...] = (0, 0, 1)) -> np.ndarray:
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(length > 1e-20, vectors / np.maximum(length, 1e-20), fallback)


def _sum_by(keys: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """For each corner, the sum of the vectors [corners, 3] of all corners with its key."""
    return np.stack([np.bincount(keys, column)[keys] for column in vectors.T], -1)


def _row_keys(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of the first of each distinct row, and each row's number among those."""
    rows = np.ascontiguousarray(rows + 0)  # adding 0 turns −0 into 0
    _, first, keys = np.unique(rows.view(f"V{rows.shape[1] * rows.itemsize}"), return_index=True, return_inverse=True)
    return first, keys.ravel()


def _corner_angles(corners: np.ndarray) -> np.ndarray:
    a, b = (unit(np.roll(corners, shift, 1) - corners) for shift in (1, -1))
    return np.arccos((a * b).sum(-1).clip(-1, 1)).reshape(-1, 1)


def _normals(corners: np.ndarray, smooth: bool) -> np.ndarray:
    face = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])).repeat(3, 0)
    if not smooth:
        return face
    mean = unit(_sum_by(_row_keys(corners.reshape(-1, 3))[1], face * _corner_angles(corners)))
    return np.where((mean * face).sum(-1, keepdims=True) > _CREASE, mean, face)


def _tangents(corners: np.ndarray, normals: np.ndarray, uv: np.ndarray) -> np.ndarray:
    """As MikkTSpace does: angle-weighted, and shared only by corners with one position, normal, uv and handedness."""
    edges, steps = corners[:, 1:] - corners[:, :1], uv.reshape(-1, 3, 2)[:, 1:] - uv.reshape(-1, 3, 2)[:, :1]
    sign = np.sign(steps[:, 0, :1] * steps[:, 1, 1:] - steps[:, 1, :1] * steps[:, 0, 1:])
    right = ((edges[:, 0] * steps[:, 1, 1:] - edges[:, 1] * steps[:, 0, 1:]) * sign).repeat(3, 0)
    up = ((edges[:, 0] * steps[:, 1, :1] - edges[:, 1] * steps[:, 0, :1]) * sign).repeat(3, 0)
    handedness = np.where((np.cross(normals, right) * up).sum(-1, keepdims=True) < 0, -1.0, 1.0)
    right = unit(right - normals * (normals * right).sum(-1, keepdims=True), (0, 0, 0))
    keys = _row_keys(np.hstack([corners.reshape(-1, 3), normals, uv, handedness]))[1]
    any_across = unit(np.cross((0, 1, 0), normals), (1, 0, 0))
    return np.hstack([unit(_sum_by(keys, right * _corner_angles(corners)), any_across), handedness])


def far_origin(positions: np.ndarray) -> np.ndarray:
    """The centre of points that lie so far out that 32-bit floats would blur them, or else zeros."""
    finite = positions[(np.abs(positions) < _MOST).all(1)]
    if not len(finite):
        return np.zeros(3)
    centre = far_centre(finite.min(0).astype(np.float64), finite.max(0).astype(np.float64))
    return np.zeros(3) if centre is None else centre


def _mended(
    attributes: dict[str, np.ndarray], triangles: np.ndarray, note: Note
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    count, triangles = len(attributes["position"]), triangles.reshape(-1, 3)
    sound = np.append((np.abs(attributes["position"]) < _MOST).all(1), False)
    kept = sound[np.where((triangles < 0) | (triangles > count), count, triangles)].all(1)
    if not kept.any():
        raise Flaw(f"no triangle has three of its {count} vertices, at finite positions")
    if not kept.all():
        note(f"{np.sum(~kept)} triangles are left out, whose vertices are missing or not finite")
    mended = {}
    for name, values in attributes.items():
        wild = ~(np.abs(values) < _MOST)
        if len(values) != count:
            note(f"its {name} values are passed over, since there are {len(values)} for {count} positions")
            continue
        if wild.any() and name not in ("position", "normal", "tangent"):
            note(f"some of its {name} values are not finite, and become 0")
        mended[name] = np.where(wild, 0, values) if wild.any() else values
    if not sound[:-1].all():  # they must not stretch the mesh's box
        mended["position"] = np.where(sound[:-1, None], mended["position"], mended["position"][triangles[kept][0, 0]])
    return mended, triangles[kept]


def complete_mesh(
    attributes: dict[str, np.ndarray],
    triangles: np.ndarray,
    normal_layer: Layer | None,
    smooth: bool,
    note: Note = lambda flaw: None,
) -> Mesh:
    """Tangents follow the uvs that the normal map is read at. `note` is told what was mended."""
    attributes, triangles = _mended(attributes, triangles, note)
    count = len(attributes["position"])
    has_uvs = "uv" in attributes
    attributes = {"uv": np.zeros((count, 2))} | attributes
    for name in ("normal", "tangent"):
        # Exporters write zeros or NaN where they had none; so does glTF for tangents without normals.
        usable = name in attributes and "normal" in attributes
        if not usable or not (np.linalg.norm(attributes[name][triangles.ravel(), :3], axis=1) > 1e-6).all():
            attributes.pop(name, None)
    if "tangent" not in attributes:
        attributes = {name: values[triangles.ravel()].astype(np.float64) for name, values in attributes.items()}
        corners, layer = attributes["position"].reshape(-1, 3, 3), normal_layer or Layer(0)
        attributes["normal"] = unit(attributes["normal"]) if "normal" in attributes else _normals(corners, smooth)
        transform = np.reshape(layer.transform, (2, 3))
        uv = attributes.get("uv1" if layer.uv_set else "uv", attributes["uv"]) @ transform[:, :2].T
        attributes["tangent"] = _tangents(corners, attributes["normal"], uv)
        first, triangles = _row_keys(np.hstack(list(attributes.values())).astype(np.float32))
        attributes = {name: values[first] for name, values in attributes.items()}
    floats = {name: np.nan_to_num(np.ascontiguousarray(values, np.float32)) for name, values in attributes.items()}
    return Mesh(floats, triangles.reshape(-1, 3).astype(np.uint32), has_uvs)
