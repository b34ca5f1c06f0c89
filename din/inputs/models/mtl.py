"""Wavefront MTL, with the common PBR extension."""

import logging
import re
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from din.inputs.links import resolve
from din.inputs.materials.maps import MapSource, read_maps
from din.inputs.materials.naming import match_names
from din.inputs.materials.pixels import glance, is_grey, is_normal_map, is_two_valued
from din.inputs.text import readings
from din.models.model import Surface
from din.system.errors import InputError

from .flaws import Flaw, Flaws
from .statements import numbers, statements, without_comment
from .surfaces import Placement, Texture, TextureSets

log = logging.getLogger("din")

Statements = dict[str, str]
Options = dict[str, str]
Factors = dict[str, tuple[float, ...]]
_FACTORS = {
    "kd": "base_color", "ke": "emissive", "pr": "roughness", "pm": "metallic", "ps": "sheen", "pc": "clearcoat",
    "aniso": "anisotropic", "d": "opacity",
}  # fmt: skip
# Where two give one role, the later wins. Blender writes its roughness and metallic maps as the first two.
_MAPS = {
    "map_ns": "roughness",
    "map_refl": "metallic",
    "refl": "metallic",
    "map_tr": "opacity",
    "map_opacity": "opacity",
}
_MAPS |= dict.fromkeys(("bump", "map_bump", "map_kn", "map_normal", "norm"), "normal")
_MAPS |= {"map_ao": "occlusion"} | {f"map_{key}": role for key, role in _FACTORS.items()}
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_OPTION = re.compile(
    rf"(?:^|\s)-(?:(o|s|t|mm)((?:\s+{_NUMBER}(?!\S)){{1,3}})|(bm|boost|texres|blendu|blendv|cc|clamp|imfchan|type|colorspace)\s+(\S+))"
)
_CHANNELS = {"r": "r", "g": "g", "b": "b", "m": "a", "a": "a"}


def read_mtl(path: Path) -> dict[str, tuple[Path, Statements]]:
    """A name is known both with and without what may be a comment."""
    materials: dict[str, tuple[Path, Statements]] = {}
    current: Statements = {}
    for _, keyword, rest in statements(path):
        if keyword == "newmtl":
            materials[rest] = (path, current := {})
            materials.setdefault(without_comment(rest), materials[rest])
        current[keyword] = rest
    return materials


def find_file(text: str, document: Path) -> Path:
    whole = resolve(text.strip('"'), document)
    return (
        whole if whole.is_file() or " #" not in text else resolve(text.partition(" #")[0].strip().strip('"'), document)
    )


def _finite(text: str, default: list[float]) -> list[float]:
    """At least as many as `default` has."""
    values = numbers(text)
    if not all(abs(value) < 1e9 for value in values):
        raise Flaw(f"{text!r:.40} is not finite")
    return values + default[len(values) :]


def _placement(options: Options) -> Placement:
    (x, y, *_), (width, height, *_) = _finite(options.get("o", ""), [0, 0]), _finite(options.get("s", ""), [1, 1])
    # OBJ's v points up and ours down, so the offset is taken from the other edge.
    transform = tuple(map(float, (width, 0, x, 0, height, 1 - height - y)))
    return Placement(0, transform, ("clamp", "clamp") if options.get("clamp") == "on" else ("repeat", "repeat"))


def _read_map(source: MapSource, base: float, gain: float) -> np.ndarray:
    values = read_maps([source], None, of_model=True)[source.role]
    return values if (base, gain) == (0, 1) else (base + gain * values).clip(0, 1)


def _factors(name: str, given: Statements, flaws: Flaws) -> Factors:
    values = {}
    for key in sorted({*_FACTORS, "ns", "tr", "ka"} & given.keys()):
        with flaws.dropping(f"{key} of {name!r}"):
            if found := _finite(given[key].removeprefix("-halo"), []):
                values[key] = (found * 3)[:3] if key in ("kd", "ke", "ka") else found[:1]
    factors: Factors = {}
    if "ns" in values:  # Blender's mapping from the Phong exponent
        factors["roughness"] = (1 - min(1, max(0, values["ns"][0] / 1000)) ** 0.5,)
    if "tr" in values:
        factors["opacity"] = (1 - values["tr"][0] % 1,)  # some exporters write Tr 1 for opaque
    ambient = values.get("ka", [0.0])
    if given.get("illum", "")[:1] in ("3", "6") and "pm" not in values and 0 < min(ambient) == max(ambient) <= 1:
        log.info("%s: Ka is taken as metallic, as Blender writes it with illum 3; a Pm line changes that", name)
        factors["metallic"] = (ambient[0],)
    factors |= {role: tuple(values[key]) for key, role in _FACTORS.items() if key in values}
    if factors.get("opacity", (1,))[0] <= 0:
        flaws.note(f"{name!r} has d 0, which some exporters write for opaque, so it is drawn opaque")
        del factors["opacity"]
    return factors


class _Maps:
    """One material's textures. As in Blender, a map replaces its role's value."""

    def __init__(self, path: Path, factors: Factors) -> None:
        self.path, self.factors, self.undrawn = path, factors, list[str]()
        self.textures: dict[str, Texture] = {}
        self.sources: dict[str, MapSource] = {}

    def put(self, source: MapSource, placement: Placement, base: float = 0, gain: float = 1) -> None:
        self.sources[source.role] = source
        self.textures[source.role] = Texture(
            source.role, placement, (source, base, gain), partial(_read_map, source, base, gain)
        )
        self.factors.pop(source.role, None)

    def add(self, key: str, text: str) -> None:
        options = {match[1] or match[3]: (match[2] or match[4]).strip() for match in _OPTION.finditer(text)}
        role, file = _MAPS[key], find_file(_OPTION.sub("", text).strip(), self.path)
        if not file.is_file():
            raise InputError(f"{file} is missing")
        image, named = glance(file), match_names([file.stem])[0]
        if ("bump" in key and not self._holds_normals(file)) or "type" in options:
            return self.undrawn.append(key + " (a height map)" * ("bump" in key))
        channel = _CHANNELS.get(options.get("imfchan", ""), "") * (role not in ("base_color", "emissive", "normal"))
        if role == "opacity" and not channel and (image.has_cutout or file == self._color_file()):
            if not image.has_cutout:
                return None
            channel = "a"
        base, gain, *_ = _finite(options.get("mm", "") * (role != "normal"), [0, 1])
        self.put(
            MapSource(role, file, channel, invert=bool(named and named.kind == "gloss" and role == "roughness")),
            _placement(options),
            base,
            gain,
        )
        if role == "normal" and (strength := _finite(options.get("bm", ""), [1])[0]) != 1:
            self.factors["normal"] = (strength, strength, 1.0)

    def _holds_normals(self, file: Path) -> bool:
        """Whether a bump map is a normal map, as Blender writes them. Others give heights, or the colours again."""
        color, named = glance(file).color, match_names([file.stem])[0]
        if is_grey(color) or file == self._color_file():
            return False
        return is_normal_map(color) or (named is not None and named.kind == "normal")

    def _color_file(self) -> Path | None:
        return self.sources["base_color"].path if "base_color" in self.sources else None

    def add_cutout(self) -> None:
        """An alpha that is not mostly 0 or 1 more likely holds some other map."""
        if (file := self._color_file()) and "opacity" not in self.sources and (image := glance(file)).has_cutout:
            if image.alpha is not None and is_two_valued(image.alpha) and image.alpha.max() > 0.5 > image.alpha.min():
                self.put(MapSource("opacity", file, "a"), self.textures["base_color"].placement)
            else:
                self.undrawn.append(f"the alpha of {file.name}, which map_d would make the opacity")

    def is_blended(self) -> bool:
        if (source := self.sources.get("opacity")) is None:
            return self.factors.get("opacity", (1,))[0] < 1
        return not is_two_valued(glance(source.path).pick(source.channels or "g"))


def mtl_surface(key: str, path: Path, given: Statements, sets: TextureSets, flaws: Flaws) -> tuple[Surface, set[Path]]:
    """Returns a material as a surface, and the image files that it takes."""
    name = readings(key)[0]
    maps = _Maps(path, _factors(name, given, flaws))
    # The colour comes first, since other maps may name its file.
    for keyword in sorted(
        (keyword for keyword in _MAPS if keyword in given), key=lambda keyword: _MAPS[keyword] != "base_color"
    ):
        with flaws.dropping(f"{keyword} of {name!r}"):
            maps.add(keyword, given[keyword])
    maps.add_cutout()
    maps.undrawn += [
        word for word in given if word not in _MAPS and (word.startswith("map_") or word in ("disp", "decal"))
    ]
    if maps.undrawn:
        flaws.note(f"not drawn in {name!r}: {', '.join(maps.undrawn)}")
    layers = sets.layers(name, list(maps.textures.values()), flaws)
    factors = {role: x for role, x in maps.factors.items() if role != "normal" or "normal" in sets.holders(layers)}
    alpha: Literal["opaque", "mask", "blend"] = (
        "blend" if maps.is_blended() else "mask" if "opacity" in maps.sources else "opaque"
    )
    files = {source.path for role, source in maps.sources.items() if role in sets.holders(layers)}
    return Surface(name, layers, factors, alpha, double_sided=True), files
