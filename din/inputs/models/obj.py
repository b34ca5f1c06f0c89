"""Wavefront OBJ."""

import logging
from collections import defaultdict
from pathlib import Path

import numpy as np

from din.imaging.color import srgb_to_linear
from din.inputs.text import resolve
from din.models.model import Model, Part, Surface
from din.system.errors import InputError

from .geometry import complete_mesh
from .mtl import Statements, mtl_surface, read_mtl, statements
from .surfaces import TextureSets

log = logging.getLogger("din")
Library = dict[str, tuple[Path, Statements]]
_LISTS = {"v": 3, "vt": 1, "vn": 3}  # the least numbers in each


def _corner(word: str, counts: list[int]) -> list[int]:
    """Zero-based (v, vt, vn), with −1 for one that is absent."""
    corner = [-1, -1, -1]
    for slot, text in enumerate(word.split("/")):
        if text or slot == 0:
            index = int(text)
            corner[slot] = index - 1 if index > 0 else counts[slot] + index
            if index == 0 or corner[slot] < 0:
                raise ValueError(f"there is no vertex {index}")
    return corner


def _triangulate(points: np.ndarray) -> list[tuple[int, int, int]]:
    """Ear clipping, since a fan would cover the notches of a concave face."""
    normal = np.cross(points - points[0], np.roll(points, -1, 0) - points[0]).sum(0)
    left, triangles = list(range(len(points))), []
    while len(left) > 3:
        for at in range(len(left)):
            ear = (left[at], left[(at + 1) % len(left)], left[(at + 2) % len(left)])
            corners, others = points[list(ear)], points[[i for i in left if i not in ear]]
            edges = np.roll(corners, -1, 0) - corners
            inside = (np.cross(edges[:, None], others - corners[:, None]) @ normal >= 0).all(0)
            if np.cross(edges[0], edges[1]) @ normal > 0 and not inside.any():
                break
        triangles.append(ear)
        left.remove(ear[1])
    return [*triangles, (left[0], left[1], left[2])]


def _corners(faces: list[list[list[int]]], positions: np.ndarray) -> np.ndarray:
    """[triangles · 3, 3]. Faces of one size are fanned together, and only concave ones go one by one."""
    result = []
    for size in sorted({len(face) for face in faces}):
        group = np.array([face for face in faces if len(face) == size])
        points = positions[group[..., 0]]
        edges = np.roll(points, -1, 1) - points
        turns = np.cross(edges, np.roll(edges, -1, 1))
        convex = ((turns * turns.sum(1, keepdims=True)).sum(-1) >= 0).all(1)
        result.append(group[convex][:, [(0, i, i + 1) for i in range(1, size - 1)]].reshape(-1, 3))
        result += [face[np.ravel(_triangulate(p))] for face, p in zip(group[~convex], points[~convex], strict=True)]
    return np.concatenate(result)


def _libraries(path: Path, text: str) -> Library:
    whole = resolve(text.strip('"'), path)
    materials: Library = {}
    for file in [whole] if whole.is_file() else [resolve(name, path) for name in text.split()]:
        if not file.is_file() or not file.stat().st_size:
            log.warning("%s: %s is missing or empty, so its materials are plain grey", path, file)
        else:
            materials |= read_mtl(file)
    return materials


def read_obj(path: Path, *, materials: bool = True) -> Model:
    rows: dict[str, list[list[float]]] = {keyword: [] for keyword in _LISTS}
    faces: dict[str, list[list[list[int]]]] = defaultdict(list)
    library: Library = {}
    current, undrawn = "", set()
    for number, keyword, rest in statements(path):
        try:
            if keyword in _LISTS:
                rows[keyword].append(values := [float(word) for word in rest.split()])
                if len(values) < _LISTS[keyword]:
                    raise ValueError("too few numbers")
            elif keyword == "f":
                counts = [len(values) for values in rows.values()]
                faces[current].append(face := [_corner(word, counts) for word in rest.split()])
                if len(face) < 3:
                    raise ValueError("a face needs three corners")
        except (ValueError, IndexError) as error:
            raise InputError(f"{path}: line {number}, `{keyword} {rest[:60]}`: {error}") from error
        if keyword == "usemtl":
            current = rest
        elif keyword == "mtllib" and materials and rest:
            library |= _libraries(path, rest)
        elif keyword in ("l", "p", "curv", "surf"):
            undrawn.add("points and lines" if len(keyword) == 1 else "curves and free-form surfaces")
    if undrawn:
        log.warning("%s: not drawn: %s", path, ", ".join(sorted(undrawn)))

    positions = np.array([row[:3] for row in rows["v"]]).reshape(-1, 3)
    tables = {
        "position": (0, positions),
        "uv": (1, np.array([[*row, 0][:2] for row in rows["vt"]]).reshape(-1, 2) * [1, -1] + [0, 1]),
        "normal": (2, np.array([row[:3] for row in rows["vn"]])),
    }
    if all(len(row) >= 6 for row in rows["v"]):
        colors = np.array([row[3:6] for row in rows["v"]]).reshape(-1, 3)
        colors = srgb_to_linear(colors / (255 if colors.max(initial=0) > 1.5 else 1))
        tables["color"] = (0, np.column_stack([colors, np.ones(len(colors))]))
    sets, meshes, surfaces = TextureSets(), [], []
    for name, group in faces.items():
        if name not in library and name and library:
            log.warning("%s: no material is called %r, so it is plain grey", path, name)
        surface = (
            mtl_surface(name, library[name][0], library[name][1], sets)
            if name in library
            else Surface(name or "default", double_sided=True)
        )
        largest = np.max([corner for face in group for corner in face], 0)
        for keyword, index in zip(_LISTS, largest, strict=True):
            if index >= len(rows[keyword]):
                raise InputError(f"{path}: a face uses {keyword} {index + 1}, and there are {len(rows[keyword])}")
        corners = _corners(group, positions)
        present = (corners[:, 0].max(), corners[:, 1].max(), corners[:, 2].min())
        attributes = {key: table[corners[:, slot]] for key, (slot, table) in tables.items() if present[slot] >= 0}
        if surface.layers and "uv" not in attributes:
            raise InputError(f"{path}: {name} has textures, but its faces have no uvs (vt)")
        meshes.append(
            complete_mesh(attributes, np.arange(len(corners)), sets.normal_layer(surface.layers), smooth=True)
        )
        surfaces.append(surface)
    return Model(path.stem, meshes, [Part(index, index) for index in range(len(meshes))], surfaces, sets.sets)
