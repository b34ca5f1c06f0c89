"""STL and PLY, through trimesh."""

import io
import re
from pathlib import Path

import numpy as np
import trimesh

from din.imaging.color import srgb_to_linear
from din.imaging.images import read_image
from din.inputs.links import announce, resolve
from din.inputs.text import decode, read_bytes
from din.models.model import Model, Part, Surface
from din.models.placing import translation
from din.system.errors import InputError
from din.system.limits import MAX_ELEMENTS

from .flaws import Flaws
from .geometry import complete_mesh, far_origin
from .surfaces import Placement, Texture, TextureSets


def _checked(path: Path) -> bytes:
    """Text is brought to plain UTF-8, and the counts in a header are held against the file's size."""
    data, is_stl = read_bytes(path), path.suffix.lower() == ".stl"
    count = int.from_bytes(data[80:84], "little")
    if is_stl and len(data) == 84 + 50 * count:
        return data
    if is_stl and not re.search(rb"solid.*facet", data[:4096].replace(b"\0", b""), re.DOTALL | re.IGNORECASE):
        if 0 < count <= MAX_ELEMENTS and len(data) > 84 + 50 * count:
            return data[: 84 + 50 * count]
        raise InputError(f"{path}: truncated, or not an STL file: it has {len(data)} bytes for {count} triangles")
    if is_stl or b"format binary" not in data[:200]:
        data = (decode(data, path, legacy=True).strip() + "\n").encode(errors="replace")
    if is_stl and b"endsolid" not in data[-4096:].lower():
        raise InputError(f"{path}: truncated: it does not end with endsolid")
    if not is_stl:
        header, _, body = data.partition(b"end_header")
        total = sum(map(int, re.findall(rb"element \w+ (\d+)", header)))
        if total > (len(body) if b"format binary" in header else body.count(b"\n") - 1):
            raise InputError(f"{path}: truncated: its header declares {total:,} elements")
    return data


def read_scan(path: Path, flaws: Flaws, *, materials: bool = True) -> Model:
    data = _checked(path)
    try:
        mesh = trimesh.load_mesh(io.BytesIO(data), path.suffix.lower()[1:], process=False, skip_materials=True)
    except Exception as error:  # its parsers raise whatever they happen to meet
        raise InputError(f"{path}: cannot read the mesh: {error}") from error
    if not len(mesh.faces):
        raise InputError(f"{path}: has no triangles to draw")
    attributes, textures, sets = {"position": np.asarray(mesh.vertices)}, [], TextureSets()
    triangles, visual = np.asarray(mesh.faces), mesh.visual
    if isinstance(visual, trimesh.visual.ColorVisuals) and visual.kind is not None:
        if visual.kind == "face":
            attributes["position"], triangles = mesh.triangles.reshape(-1, 3), np.arange(triangles.size)
        color = (visual.face_colors.repeat(3, 0) if visual.kind == "face" else visual.vertex_colors) / 255
        attributes["color"] = np.column_stack([srgb_to_linear(color[:, :3]), color[:, 3]])
    elif (uv := getattr(visual, "uv", None)) is not None:
        attributes["uv"] = uv * [1, -1] + [0, 1]
    if materials and (match := re.search(rb"comment TextureFile ([^\r\n]+)", data[:4096], re.IGNORECASE)):
        file = resolve(decode(match[1], path, legacy=True).strip(), path)
        if file.is_file() and "uv" in attributes:
            announce(file, path)
            textures.append(
                Texture("base_color", Placement(), file, lambda: read_image(file, upright=False).pick("rgb"))
            )
        else:
            flaws.note(f"not drawn: {file}, which is missing or has no uvs")
    factors: dict[str, tuple[float, ...]] = {"base_color": (1.0, 1.0, 1.0)} if "color" in attributes else {}
    surface = Surface(path.stem, sets.layers(path.stem, textures, flaws), factors, double_sided=True)
    origin = far_origin(attributes["position"])
    completed = complete_mesh(
        attributes | {"position": attributes["position"] - origin}, triangles, None, True, flaws.note
    )
    return Model(path.stem, [completed], [Part(0, 0, translation(origin))], [surface], sets.sets)
