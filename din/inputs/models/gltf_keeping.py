"""Finds what compression must leave alone in a glTF document, and why, as plain data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .gltf_references import (
    EXTRAS,
    KNOWN_EXTENSIONS,
    Json,
    JsonPath,
    find_references,
    foreign_extensions,
    images_of,
    walk,
)

NEAREST, LINEAR = 9728, 9729
_TRIANGLES = 4
_SUGGESTS_MOVING_UVS = re.compile("uv|texcoord|offset|atlas|sprite|flipbook|scroll|tiling", re.IGNORECASE)
_TOON = "drawn by a toon shader, which cannot decode a set"
Reasons = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class Kept:
    """Each maps an index to the reason."""

    materials: dict[int, str]  # whose textures all stay ordinary ones
    textures: dict[int, str]  # that stay ordinary ones
    all_texels: dict[int, str]  # materials that may show texels outside their triangles' uvs


def _vrm0_toon_materials(json: Json) -> Reasons:
    vrm = json.get("extensions", {}).get("VRM")
    properties = vrm.get("materialProperties") if isinstance(vrm, dict) else None
    for index, entry in enumerate(properties if isinstance(properties, list) else ()):
        if isinstance(entry, dict) and entry.get("shader") == "VRM/MToon":
            yield index, _TOON


def _kept_materials(json: Json, unknown: list[JsonPath]) -> Reasons:
    for animation in json.get("animations", ()):
        for channel in animation.get("channels", ()):
            pointer = channel.get("target", {}).get("extensions", {}).get("KHR_animation_pointer", {}).get("pointer")
            if match := re.match(r"/materials/(\d{1,9})/", pointer or ""):
                yield int(match[1]), "in a material that an animation changes"
    for mesh in json.get("meshes", ()):
        for primitive in mesh.get("primitives", ()):
            if primitive.get("mode", _TRIANGLES) < _TRIANGLES and "material" in primitive:
                yield primitive["material"], "drawn on points or lines"
    for index, material in enumerate(json.get("materials", ())):
        if "KHR_materials_pbrSpecularGlossiness" in material.get("extensions", {}):
            yield index, "in a specular-glossiness material"
        if "VRMC_materials_mtoon" in material.get("extensions", {}):
            yield index, _TOON
    yield from _vrm0_toon_materials(json)
    for path in unknown:
        if path[0] == "materials" and str(path[-3]).endswith("Texture"):
            yield path[1], f"read through {path[-1]}, which din does not know"


def _kept_textures(json: Json, unknown: list[JsonPath]) -> Reasons:
    textures = json.get("textures", ())
    needed: dict[int, str | None] = {}  # images, and the extension that reads each
    for reference in find_references(json):
        if reference.owner in KNOWN_EXTENSIONS:
            images = [reference.index] if reference.kind == "images" else images_of(textures[reference.index])
            needed |= dict.fromkeys(images, reference.owner)
    extended = {path[:2]: path[-1] for path in unknown}
    for index, texture in enumerate(textures):
        sampler = json["samplers"][texture["sampler"]] if "sampler" in texture else {}
        if sampler.get("magFilter") == NEAREST:
            yield index, "read with nearest filtering"
        elif sampler.get("minFilter") in (NEAREST, LINEAR):
            yield index, "read with a minFilter that uses no mips"
        images = images_of(texture)
        for image in needed.keys() & images:
            yield index, f"read by {needed[image]} too"
        places = [("textures", index), ("samplers", texture.get("sampler")), *(("images", n) for n in images)]
        for place in extended.keys() & places:
            yield index, f"read through {extended[place]}, which din does not know"


def _materials_with_moving_uvs(json: Json, unknown: list[JsonPath]) -> Reasons:
    every = range(len(json.get("materials", ())))
    suspects = [(path, f"{path[-1]}, which din does not know, may move the uvs") for path in unknown]
    for path, value, owner in walk(json):
        if owner == EXTRAS and _SUGGESTS_MOVING_UVS.search(str(path[-1])):
            suspects.append((path, "extras may move the uvs"))
        elif owner == "VRM" and path[-1] == "propertyName" and "_ST" in str(value):
            suspects.append((path, "an expression moves the uvs"))
        elif owner == "VRMC_vrm" and path[-3::2] == ("textureTransformBinds", "material") and value in every:
            yield int(value), "an expression moves the uvs"
    yield from ((path[1], reason) for path, reason in suspects if path[0] == "materials")
    if general := next((reason for path, reason in suspects if path[0] != "materials"), None):
        yield from ((index, general) for index in every)


def find_kept(json: Json) -> Kept:
    """The document must have been mended."""
    unknown = [path for path in foreign_extensions(json) if path[-1] not in KNOWN_EXTENSIONS]
    return Kept(
        materials=dict(_kept_materials(json, unknown)),
        textures=dict(_kept_textures(json, unknown)),
        all_texels=dict(_materials_with_moving_uvs(json, unknown)),
    )
