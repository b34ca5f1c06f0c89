"""Writes a glTF document as a GLB whose textures are replaced by compressed sets. docs/gltf.md has the extension."""

from collections import defaultdict

import numpy as np

from din.format import container
from din.imaging.grid import mip_sizes
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_materials import Replaceable
from din.inputs.models.gltf_references import KINDS, Json, images_of
from din.inputs.models.gltf_schema import IMAGE_EXTENSIONS, NAME
from din.materials.material import Material
from din.materials.mips import drawn_mips
from din.models.model import TextureSet

from .glb_packing import pack, png_bytes
from .glb_pruning import Pruner


def _small_maps(source: Material, side: int) -> dict[str, np.ndarray]:
    """The largest mip level within `side`."""
    level = next(level for level, size in enumerate(mip_sizes(source.spec.size)) if max(size) <= side)
    return source.spec.split(drawn_mips(source, level + 1)[-1].astype(np.float32))


def _fallback(maps: dict[str, np.ndarray], rgba: tuple[str | None, ...]) -> bytes:
    white = np.ones_like(next(iter(maps.values()))[..., 0])
    planes = [maps[role][..., c % maps[role].shape[2]] if role else white for c, role in enumerate(rgba)]
    return png_bytes(np.dstack(planes if rgba[3] else planes[:3]))


def _add(json: Json, kind: str, item: Json) -> int:
    json.setdefault(kind, []).append(item)
    return len(json[kind]) - 1


def _image_labels(json: Json, texture: Json) -> Json:
    """Collects the name and the extras of a texture's images."""
    images = [json["images"][index] for index in reversed(images_of(texture))]
    return {key: image[key] for image in images for key in ("name", "extras") if key in image}


def _replacement(json: Json, old: Json, ours: Json, fallback: bytes | None) -> Json:
    """Makes the texture that stands for `old`. It inherits its image's name and extras, as it would in three.js."""
    labels = _image_labels(json, old)
    texture = labels | {key: value for key, value in old.items() if key != "source"}
    if all(isinstance(item.get("extras"), dict) for item in (labels, old)):
        texture["extras"] = labels["extras"] | old["extras"]
    others = {name: value for name, value in old.get("extensions", {}).items() if name not in IMAGE_EXTENSIONS}
    texture["extensions"] = others | {NAME: ours | ({"image": labels} if labels else {})}
    if fallback:
        view = _add(json, "bufferViews", {"data": fallback})
        texture["source"] = _add(json, "images", labels | {"bufferView": view, "mimeType": "image/png"})
    return texture


def _replace_textures(json: Json, uses: list[Replaceable], sets: list[TextureSet], fallback: int | None) -> None:
    """A texture may serve in several sets, so each replacement is a new one."""
    numbers = {old: new for new, old in enumerate(dict.fromkeys(use.texture_set for use in uses))}
    stored, small = [], {}
    for old in numbers:
        source, sampler = sets[old].source, sets[old].compressed
        assert source and sampler
        stored.append({"bufferView": _add(json, "bufferViews", {"data": container.to_bytes(sampler.to_asset())})})
        small[old] = _small_maps(source, fallback) if fallback else {}
    by_info, made = defaultdict(list), dict[object, int]()
    for use in uses:
        by_info[id(use.info)].append(use)
    for first, *others in by_info.values():
        rgba = tuple(next((use.role for use in (first, *others) if c in use.channels), None) for c in "rgba")
        if (key := (first.info["index"], first.texture_set, rgba)) not in made:
            ours = {"set": numbers[first.texture_set], "rgba": rgba}
            image = _fallback(small[first.texture_set], rgba) if fallback else None
            made[key] = _add(json, "textures", _replacement(json, json["textures"][first.info["index"]], ours, image))
        first.info["index"] = made[key]
    json.setdefault("extensions", {})[NAME] = {"sets": stored}
    for listing in ("extensionsUsed", "extensionsRequired")[: 1 if fallback else 2]:
        json.setdefault(listing, []).append(NAME)


def glb_bytes(document: Document, uses: list[Replaceable], sets: list[TextureSet], fallback: int | None) -> bytes:
    """Returns the GLB, and changes the document's JSON on the way.

    With `fallback`, each replaced texture also gets an ordinary image of at most that side.
    """
    for kind in KINDS:
        for item in document.json.get(kind, ()):
            document.whole(item)  # a model can be drawn without a broken part, but not copied
    pruner = Pruner(document)
    if uses:
        _replace_textures(document.json, uses, sets, fallback)
    pruner.prune()
    return pack(document)
