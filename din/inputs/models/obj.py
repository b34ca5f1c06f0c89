"""Wavefront OBJ."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from din.imaging.color import srgb_to_linear
from din.inputs.links import announce, resolve
from din.inputs.text import readings
from din.models.model import Mesh, Model, Part, Surface
from din.models.placing import translation

from .flaws import Flaw, Flaws
from .geometry import complete_mesh, far_origin
from .mtl import Statements, find_file, mtl_surface, read_mtl
from .statements import numbers, statements, without_comment
from .surfaces import TextureSets

Faces = list[list[list[int]]]  # each a list of corners
Library = dict[str, tuple[Path, Statements]]
_LISTS = {"v": 3, "vt": 1, "vn": 3}  # the least numbers in each
_MOST_CLIPPED = 200  # corners of a concave face; one with more is fanned all the same


def _corner(word: str, counts: list[int]) -> list[int]:
    """Zero-based (v, vt, vn), with −1 for one that is absent. Some exporters write 0 for that."""
    corner = [-1, -1, -1]
    for slot, text in enumerate(word.split("/")[:3]):
        try:
            index = int(text[:12] or "0")
        except ValueError:
            raise Flaw(f"{word!r:.40} is not a corner") from None
        corner[slot] = index - 1 if index >= 0 else max(-1, counts[slot] + index)
    if corner[0] < 0:
        raise Flaw(f"there is no vertex {word:.40}")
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


def _corners(faces: Faces, positions: np.ndarray) -> np.ndarray:
    """[triangles · 3, 3]. Faces of one size are fanned together, and only concave ones go one by one."""
    result = []
    for size in sorted({len(face) for face in faces}):
        group = np.array([face for face in faces if len(face) == size])
        points = positions[group[..., 0]]
        edges = np.roll(points, -1, 1) - points
        turns = np.cross(edges, np.roll(edges, -1, 1))
        convex = (
            ((turns * turns.sum(1, keepdims=True)).sum(-1) >= 0).all(1)
            | ~np.isfinite(turns).all((1, 2))
            | (size > _MOST_CLIPPED)
        )
        result.append(group[convex][:, [(0, i, i + 1) for i in range(1, size - 1)]].reshape(-1, 3))
        result += [face[np.ravel(_triangulate(p))] for face, p in zip(group[~convex], points[~convex], strict=True)]
    return np.concatenate(result)


def _libraries(path: Path, text: str, flaws: Flaws) -> Library:
    """If it names none that is there, the one with the model's own name stands in."""
    files, materials = [], Library()
    with flaws.dropping(f"mtllib {text:.60}"):
        whole = find_file(text, path)
        files = [whole] if whole.is_file() else [resolve(name, path) for name in without_comment(text).split()]
    if not any(file.is_file() for file in files) and path.with_suffix(".mtl").is_file():
        flaws.note(f"{readings(text)[0]:.60} is missing, so {path.stem}.mtl is read")
        files = [path.with_suffix(".mtl")]
    for file in files:
        with flaws.dropping("a material library"):
            materials |= read_mtl(file)
            announce(file, path)
    return materials


def _tables(rows: dict[str, list[list[float]]]) -> dict[str, tuple[int, np.ndarray]]:
    """For each attribute, its slot in a corner and its values. The last row is what a missing index gets."""
    tables = {
        "position": (0, np.array([row[:3] for row in rows["v"]] + [[np.nan] * 3])),
        "uv": (1, np.array([[*row, 0][:2] for row in rows["vt"]] + [[0, 0]]) * [1, -1] + [0, 1]),
        "normal": (2, np.array([row[:3] for row in rows["vn"]] + [[0, 0, 0]])),
    }
    if rows["v"] and all(len(row) >= 6 or math.isnan(row[0]) for row in rows["v"]):
        colors = np.nan_to_num([[*row, 1, 1, 1][3:6] for row in rows["v"]] + [[1, 1, 1]])
        colors = srgb_to_linear(colors / (255 if colors.max() > 1.5 else 1))
        tables["color"] = (0, np.column_stack([colors, np.ones(len(colors))]))
    return tables


def _mesh(
    faces: Faces, tables: dict[str, tuple[int, np.ndarray]], surface: Surface, sets: TextureSets, flaws: Flaws
) -> Mesh:
    counts = [len(tables[name][1]) - 1 for name in ("position", "uv", "normal")]
    largest = np.max([corner for face in faces for corner in face], 0)
    if (largest >= counts).any():
        slot = int(np.argmax(largest >= counts))
        flaws.note(f"a face uses {[*_LISTS][slot]} {largest[slot] + 1}, and there are {counts[slot]}")
        faces = [
            [[i if i < n else -1 for i, n in zip(corner, counts, strict=True)] for corner in face] for face in faces
        ]
    corners = _corners(faces, tables["position"][1])
    present = (0, corners[:, 1].max(), corners[:, 2].min())
    attributes = {key: table[corners[:, slot]] for key, (slot, table) in tables.items() if present[slot] >= 0}
    if surface.layers and "uv" not in attributes:
        flaws.note(f"{surface.name!r} has textures, but its faces have no uvs (vt), so it shows one texel")
    if "uv" in attributes and "base_color" in sets.holders(surface.layers):
        # A scan holds its colours twice, and their product would be too dark.
        colors = attributes.pop("color", None)
        if colors is not None and colors.min() < 0.999:
            flaws.note(f"{surface.name!r} has a colour map, so its vertex colours are not used")
    layer = sets.normal_layer(surface.layers)
    return complete_mesh(
        attributes, np.arange(len(corners)), layer, True, lambda flaw: flaws.note(f"{surface.name!r}: {flaw}")
    )


def _parse(path: Path, flaws: Flaws) -> tuple[dict[str, list[list[float]]], dict[str, Faces], list[str]]:
    """The lists of numbers, each material's faces, and the libraries."""
    rows: dict[str, list[list[float]]] = {keyword: [] for keyword in _LISTS}
    faces, current, libraries = defaultdict[str, Faces](list), "", []
    for number, keyword, rest in statements(path):
        try:
            if keyword in _LISTS:
                rows[keyword].append([math.nan] * 3)  # a bad line still counts
                if len(values := numbers(rest)) < _LISTS[keyword]:
                    raise Flaw("it has too few numbers")
                rows[keyword][-1] = values
            elif keyword in ("f", "fo"):
                counts = [len(values) for values in rows.values()]
                if len(face := [_corner(word, counts) for word in without_comment(rest).split()]) < 3:
                    raise Flaw("a face needs three corners")
                faces[current].append(face)
        except Flaw as error:
            flaws.note(f"line {number}, `{keyword} {rest[:60]}`, is passed over: {error}")
        if keyword == "usemtl":
            current = rest
        elif keyword == "mtllib" and rest:
            libraries.append(rest)
        elif keyword in ("l", "p", "curv", "surf"):
            flaws.note("not drawn: " + ("points and lines" if len(keyword) == 1 else "curves and free-form surfaces"))
    return rows, faces, list(dict.fromkeys(libraries))


def _name_bare_faces(faces: dict[str, Faces], library: Library, flaws: Flaws) -> dict[str, Faces]:
    """If no face names a material and the library has just one, they all get it."""
    if "" not in faces or "" in library or not library:
        return faces
    if len(faces) == 1 and len({id(material) for material in library.values()}) == 1:
        return {next(iter(library)): faces[""]}
    flaws.note(f"{len(faces['']):,} face(s) name no material (usemtl), so they are plain grey")
    return faces


def read_obj(path: Path, flaws: Flaws, *, materials: bool = True) -> Model:
    (rows, faces, libraries), library = _parse(path, flaws), Library()
    for text in libraries if materials else ():
        library |= _libraries(path, text, flaws)
    tables, sets, meshes, surfaces = _tables(rows), TextureSets(), [], []
    origin = far_origin(tables["position"][1])
    tables["position"][1][:] -= origin
    images: set[Path] = set()
    for name, group in _name_bare_faces(faces, library, flaws).items():
        known = library.get(name) or library.get(without_comment(name))
        if name and library and not known:
            flaws.note(f"no material is called {readings(name)[0]!r}, so it is plain grey")
        if known:
            surface, files = mtl_surface(name, *known, sets, flaws)
            images |= files
        else:
            surface = Surface(readings(name)[0] or "default", double_sided=True)
        with flaws.dropping(repr(surface.name)):
            meshes.append(_mesh(group, tables, surface, sets, flaws))
            surfaces.append(surface)
    for image in sorted(images):
        announce(image, path)
    return Model(path.stem, meshes, [Part(n, n, translation(origin)) for n in range(len(meshes))], surfaces, sets.sets)
