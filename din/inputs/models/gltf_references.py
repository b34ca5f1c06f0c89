"""Lists who refers to each texture, image, buffer view and accessor of a glTF document, as plain data.

glTF's own references are certain, and so are those of the extensions that are listed here. In any other extension,
and in extras, a number that could be an index counts as one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .gltf_schema import IMAGE_EXTENSIONS, NAME

Json = dict[str, Any]
JsonPath = tuple[Any, ...]  # the keys and positions that lead from the document's root to a value
KINDS = ("textures", "images", "bufferViews", "accessors")
EXTRAS = "extras"

# The starts of the names of extensions that refer to things by the core's own keys, or not at all.
_LIKE_THE_CORE = (
    NAME, *IMAGE_EXTENSIONS, "KHR_materials_", "KHR_texture_transform", "KHR_draco_mesh_compression",
    "EXT_meshopt_compression", "KHR_meshopt_compression", "KHR_mesh_quantization", "KHR_lights_punctual",
    "EXT_mesh_gpu_instancing", "KHR_animation_pointer", "KHR_xmp", "KHR_node_",
)  # fmt: skip
# Other extensions that din knows. Each has the end of the path of every index that it holds, and that index's kind.
KNOWN_EXTENSIONS: dict[str, dict[str, str]] = {
    "MOZ_lightmap": {r"MOZ_lightmap/index": "textures"},
    "VRM": {r"meta/texture": "textures", r"textureProperties/[^/]+": "textures"},
    "VRMC_vrm": {r"meta/thumbnailImage": "images"},
    "VRMC_materials_mtoon": {r"Texture/index": "textures"},
    "VRMC_materials_hdr_emissiveMultiplier": {},
    "VRMC_node_constraint": {},
    "VRMC_springBone": {},
    "VRMC_springBone_extended_collider": {},
    "CESIUM_RTC": {},
}
_ACCESSOR_KEYS = ("indices", "inverseBindMatrices", "input", "output")
_HOLDS_NO_INDEX = re.compile(r"texCoord|scale|strength|intensity|offset|rotation|version|materials?|nodes?|.*Factor")
_SUGGESTS_AN_IMAGE = re.compile(
    "tex|image|img|map|albedo|diffuse|normal|emissi|skin|atlas|sprite|thumb|icon|decal|mask|picture", re.IGNORECASE
)
_SUGGESTS_DATA = re.compile("buffer|accessor", re.IGNORECASE)


@dataclass(frozen=True)
class Reference:
    kind: str  # one of KINDS
    index: int
    path: JsonPath
    owner: str | None  # the extension that holds it, or EXTRAS; None if it is written as the core writes it

    @property
    def is_guess(self) -> bool:
        return self.owner is not None and self.owner not in KNOWN_EXTENSIONS


def _owner_below(path: JsonPath, key: Any, owner: str | None) -> str | None:
    if owner is not None and owner not in KNOWN_EXTENSIONS:
        return owner
    if key == EXTRAS:
        return EXTRAS
    is_extension = path[-1:] == ("extensions",) and isinstance(key, str)
    return key if is_extension and not key.startswith(_LIKE_THE_CORE) else owner


def walk(json: Json) -> Iterator[tuple[JsonPath, Any, str | None]]:
    """Yields the path of every value in a document, the value, and its owner as `Reference` has it."""
    stack: list[tuple[JsonPath, Any, str | None]] = [((), json, None)]
    while stack:
        path, holder, owner = stack.pop()
        for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
            entry = (*path, key), value, _owner_below(path, key, owner)
            yield entry
            if isinstance(value, dict | list):
                stack.append(entry)


def holder_of(json: Json, path: JsonPath) -> Any:
    """Finds the object or the list that holds the value at `path`."""
    holder = json
    for key in path[:-1]:
        holder = holder[key]
    return holder


def foreign_extensions(json: Json) -> list[JsonPath]:
    """Lists each place where an extension stands that is not like the core. A path ends in the extension's name."""
    return [path for path, _, owner in walk(json) if path[-2:] == ("extensions", owner)]


def _core_kinds(path: JsonPath) -> tuple[str, ...]:
    grandparent, parent, key = (None, None, *path)[-3:]
    if key == "index" and str(parent).endswith("Texture"):
        return ("textures",)
    if key == "source" and path[0] == "textures":
        return ("images",)
    if key == "bufferView":
        return ("bufferViews",)
    is_attribute = parent == "attributes" and grandparent != "KHR_draco_mesh_compression"
    return ("accessors",) if is_attribute or grandparent == "targets" or key in _ACCESSOR_KEYS else ()


def _guessed_kinds(path: JsonPath, owner: str, value: float) -> tuple[str, ...]:
    """An unknown extension is suspected more than extras, which mostly hold an editor's settings."""
    keys = [key for key in path[path.index(owner) + 1 :] if isinstance(key, str)]
    last = keys[-1] if keys else ""
    if _HOLDS_NO_INDEX.fullmatch(last):
        return ()
    if _SUGGESTS_DATA.search(last):
        return ("bufferViews", "accessors")
    is_texture_info = last == "index" and len(keys) > 1
    if owner == EXTRAS:
        return ("textures", "images") if is_texture_info or _SUGGESTS_AN_IMAGE.search("/".join(keys)) else ()
    if last == "index" and _SUGGESTS_AN_IMAGE.search("/".join(keys)):
        return ("textures", "images")
    return KINDS if type(value) is int or last == "index" or _SUGGESTS_AN_IMAGE.search(last) else ()


def _kinds(path: JsonPath, owner: str | None, value: float) -> tuple[str, ...]:
    if owner is None:
        return _core_kinds(path)
    if owner not in KNOWN_EXTENSIONS:
        return _guessed_kinds(path, owner, value)
    text = "/".join(map(str, path))
    return tuple(kind for end, kind in KNOWN_EXTENSIONS[owner].items() if re.search(f"{end}$", text))


def _by_name(json: Json) -> dict[str, list[tuple[str, int]]]:
    named: dict[str, list[tuple[str, int]]] = {}
    for kind in ("textures", "images"):
        for index, item in enumerate(json.get(kind, ())):
            if isinstance(name := item.get("name"), str) and name:
                named.setdefault(name, []).append((kind, index))
    return named


def find_references(json: Json) -> list[Reference]:
    """Lists every reference to an item that exists. An unknown extension may also refer to an image by its name."""
    found, named = list[Reference](), _by_name(json)
    for path, value, owner in walk(json):
        if type(value) is int or (type(value) is float and value.is_integer()):
            kinds = [kind for kind in _kinds(path, owner, value) if 0 <= value < len(json.get(kind, ()))]
            found += [Reference(kind, int(value), path, owner) for kind in kinds]
        elif isinstance(value, str) and owner not in (None, EXTRAS, *KNOWN_EXTENSIONS):
            found += [Reference(kind, index, path, owner) for kind, index in named.get(value, ())]
    return found


def referred(references: list[Reference], kind: str) -> set[int]:
    return {reference.index for reference in references if reference.kind == kind}


def images_of(texture: Json) -> list[int]:
    """Lists a texture's images: those of its extensions, and then its own."""
    extensions = texture.get("extensions", {})
    holders = [*(extensions.get(name, {}) for name in IMAGE_EXTENSIONS), texture]
    return [holder["source"] for holder in holders if "source" in holder]
