"""Which channels of a named file hold which kinds of map."""

from pathlib import Path

from din.materials.roles import MATERIAL_ROLES

from .maps import SPECULAR_COLOR
from .naming import MapName
from .pixels import glance, is_grey, is_two_valued

Part = tuple[str, str]  # a kind of one role, and its channel: empty for the colour channels
INVERSES = {"gloss": "roughness", "clearcoat_roughness": "clearcoat_gloss"}
_PACKED: dict[str, list[Part]] = {
    "orm": [("occlusion", "r"), ("roughness", "g"), ("metallic", "b")],
    "ord": [("occlusion", "r"), ("roughness", "g"), ("height", "b")],
    "rma": [("roughness", "r"), ("metallic", "g"), ("occlusion", "b")],
    "mra": [("metallic", "r"), ("roughness", "g"), ("occlusion", "b")],
    "metallic_roughness": [("roughness", "g"), ("metallic", "b")],
    "occlusion_roughness": [("occlusion", "r"), ("roughness", "g")],
    "occlusion_metallic": [("occlusion", "r"), ("metallic", "b")],
    "height_roughness": [("height", "r"), ("roughness", "g")],
    "metallic_smoothness": [("metallic", "r"), ("gloss", "a")],
    "mask_map": [("metallic", "r"), ("occlusion", "g"), ("gloss", "a")],
    "normal_gloss": [("normal", ""), ("gloss", "a")],
}


def _is_single(kind: str) -> bool:
    return kind in INVERSES or (kind in MATERIAL_ROLES and MATERIAL_ROLES[kind].channels == 1)


def _spelled(kind: str, path: Path) -> tuple[str, ...]:
    """After another kind, "metal rough" is two of a list, and not glTF's packing."""
    if kind != "metallic_roughness":
        return (kind,)
    name = path.stem.lower()
    return ("metallic", "roughness") if name.rfind("met") < name.rfind("rough") else ("roughness", "metallic")


def _several_kinds(path: Path, kinds: tuple[str, ...]) -> list[Part]:
    """Of a name that spells several. Its pixels tell whether it holds them all."""
    kinds = (*kinds[:-1], *_spelled(kinds[-1], path))
    (first, *_, last), image = kinds, glance(path)
    if len(kinds) == 2 and _is_single(last) and image.has_cutout and (first in MATERIAL_ROLES or first in INVERSES):
        return [(SPECULAR_COLOR if (first, last) == ("specular", "gloss") else first, ""), (last, "a")]
    if is_grey(image.color):
        return _PACKED.get(last, [(last, "")])
    if len(kinds) <= 3 + (image.alpha is not None) and all(map(_is_single, kinds)) and first != "specular":
        return list(zip(kinds, "rgba", strict=False))
    if _is_single(last) and first in ("base_color", "normal", "emissive"):
        return [(first, "")]
    return _PACKED.get(last, [(last, "")])


def parts_of(path: Path, name: MapName) -> list[Part]:
    """What the file holds, if its name is read so. Its pixels settle what the name leaves open."""
    parts = (
        _several_kinds(path, (*name.before, name.kind)) if name.before else _PACKED.get(name.kind, [(name.kind, "")])
    )
    if parts == [("mask", "")]:  # engines also give that name to packed maps
        return [("opacity", "")] * (is_grey(glance(path).color) and is_two_valued(glance(path).color))
    if name.kind == "metallic_roughness" and is_grey(glance(path).color) and glance(path).has_cutout:
        return [("metallic", "r"), ("roughness", "a")]
    return parts
