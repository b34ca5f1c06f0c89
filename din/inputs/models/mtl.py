"""Wavefront MTL, with the common PBR extension."""

import logging
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from din.imaging.images import read_image
from din.inputs.materials.maps import MapSource, read_maps
from din.inputs.materials.naming import match_names
from din.inputs.text import decode, read_bytes, resolve
from din.models.model import Surface
from din.system.errors import InputError

from .surfaces import Placement, Texture, TextureSets

log = logging.getLogger("din")

Statements = dict[str, str]
_FACTORS = {
    "kd": "base_color",
    "ke": "emissive",
    "pr": "roughness",
    "pm": "metallic",
    "ps": "sheen",
    "pc": "clearcoat",
    "aniso": "anisotropic",
    "d": "opacity",
}
_MAPS = {f"map_{key}": role for key, role in _FACTORS.items()} | {
    "norm": "normal",
    "map_ao": "occlusion",
    "map_ns": "roughness",
}
_BUMPS = ("bump", "map_bump")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_OPTION = re.compile(rf"-(\w+)((?:\s+{_NUMBER}(?=\s)){{1,3}}|\s+\w+)\s+")


def statements(path: Path) -> Iterator[tuple[int, str, str]]:
    """The (line number, keyword in lower case, rest) of each statement of an OBJ or MTL file."""
    text = decode(read_bytes(path), path, legacy=True).replace("\\\n", " ")
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split(None, 1)
        if words and not words[0].startswith("#"):
            yield number, words[0].lower(), words[1].partition(" #")[0].strip() if len(words) > 1 else ""


def read_mtl(path: Path) -> dict[str, tuple[Path, Statements]]:
    materials: dict[str, tuple[Path, Statements]] = {}
    current: Statements = {}
    for _, keyword, rest in statements(path):
        if keyword == "newmtl":
            materials[rest] = (path, current := {})
        current[keyword] = rest
    return materials


def _options(text: str) -> tuple[dict[str, list[str]], str]:
    options = {}
    while match := _OPTION.match(text):
        options[match[1]], text = match[2].split(), text[match.end() :]
    return options, text.strip('"')


def _placement(options: dict[str, list[str]]) -> Placement:
    (x, y), (width, height) = (
        [*map(float, options.get(key, ())), fill, fill][:2] for key, fill in (("o", 0.0), ("s", 1.0))
    )
    # OBJ's v points up and ours down, so the offset is taken from the other edge.
    transform = (width, 0.0, x, 0.0, height, 1 - height - y)
    return Placement(0, transform, ("clamp", "clamp") if options.get("clamp") == ["on"] else ("repeat", "repeat"))


def _read_map(role: str, file: Path) -> np.ndarray:
    if role == "opacity" and (alpha := read_image(file).alpha) is not None and alpha.min() < 1:
        return alpha
    name = match_names([file.stem])[0]
    source = MapSource(role, file, invert=bool(name and name.kind == "gloss"))
    return read_maps([source], None)[role]


def _is_normal_map(file: Path) -> bool:
    """Blender writes normal maps as bump maps. A true bump map is grey."""
    color = read_image(file).color
    return color.shape[2] == 3 and color[..., 2].mean() > color[..., 0].mean() + 0.1


def _numbers(path: Path, key: str, text: str) -> list[float]:
    try:
        return [float(word) for word in text.split()] or [float(text)]
    except ValueError:
        raise InputError(f"{path}: {key} must be numbers, not {text!r}") from None


def mtl_surface(name: str, path: Path, given: Statements, sets: TextureSets) -> Surface:
    factors: dict[str, tuple[float, ...]] = {}
    if "ns" in given:  # Blender's mapping from the Phong exponent
        factors["roughness"] = (1 - min(1, max(0, _numbers(path, "Ns", given["ns"])[0] / 1000)) ** 0.5,)
    if "tr" in given:
        factors["opacity"] = (1 - _numbers(path, "Tr", given["tr"])[0] % 1,)  # some exporters write Tr 1 for opaque
    for key, role in _FACTORS.items():
        if key in given:
            factors[role] = tuple((_numbers(path, key, given[key]) * 3)[: 3 if key in ("kd", "ke") else 1])
    textures, undrawn = {}, []
    for key, text in given.items():
        if key in _MAPS or key in _BUMPS:
            options, file_name = _options(text)
            role, file = _MAPS.get(key, "normal"), resolve(file_name, path)
            if not file.is_file():
                log.warning("%s: %s is missing, so %s has no %s map", path, file, name, role)
            elif key in _BUMPS and not _is_normal_map(file):
                undrawn.append(f"{key} (a height map)")
            else:
                textures[role] = Texture(role, _placement(options), file, partial(_read_map, role, file))
                factors.pop(role, None)  # as in Blender, a map replaces the value
        elif key.startswith("map_") or key in ("disp", "decal", "refl"):
            undrawn.append(key)
    if undrawn:
        log.warning("%s: not drawn in %s: %s", path, name, ", ".join(undrawn))
    layers = sets.layers(name, list(textures.values()))
    return Surface(
        name,
        layers,
        factors,
        "blend" if factors.get("opacity", (1,))[0] < 1 else "mask" if "opacity" in textures else "opaque",
        double_sided=True,
    )
