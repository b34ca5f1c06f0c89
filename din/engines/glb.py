"""Replaces a glTF document's textures by compressed sets and constants. docs/gltf.md has the extension."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from din.imaging.color import srgb_to_linear
from din.imaging.grid import mip_sizes
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_references import KINDS, Json, holder_of, images_of
from din.inputs.models.gltf_schema import IMAGE_EXTENSIONS, NAME
from din.inputs.models.gltf_slots import SLOT_ROLES, channel_roles, needs_no_texture
from din.inputs.models.gltf_uses import Use
from din.materials.material import Material
from din.materials.mips import drawn_mips
from din.materials.roles import ROLES

from .glb_packing import png_bytes
from .glb_pruning import Pruner

Roles = tuple[str, ...]  # of one texture


@dataclass(frozen=True)
class StoredSet:
    data: bytes  # its `.din` file
    uses: Sequence[Use]
    fallbacks: Mapping[Roles, bytes] = field(default_factory=dict)  # an ordinary image for each of its textures
    uri: str | None = None  # of the file that holds it, if the GLB does not


def _small_maps(source: Material, side: int) -> dict[str, np.ndarray]:
    """The largest mip level within `side`."""
    level = next(level for level, size in enumerate(mip_sizes(source.spec.size)) if max(size) <= side)
    return source.spec.split(drawn_mips(source, level + 1)[-1].astype(np.float32))


def _fallback(maps: dict[str, np.ndarray], rgba: Sequence[str | None]) -> bytes:
    white = np.ones_like(next(iter(maps.values()))[..., 0])
    planes = [maps[role][..., c % maps[role].shape[2]] if role else white for c, role in enumerate(rgba)]
    return png_bytes(np.dstack(planes if rgba[3] else planes[:3]))


def fallback_images(source: Material, uses: Sequence[Use], side: int) -> dict[Roles, bytes]:
    """Makes a PNG of at most that side for each of a set's textures."""
    maps = _small_maps(source, side)
    return {roles: _fallback(maps, channel_roles(roles)) for roles in dict.fromkeys(use.roles for use in uses)}


def _add(json: Json, kind: str, item: Json) -> int:
    json.setdefault(kind, []).append(item)
    return len(json[kind]) - 1


def _image_labels(json: Json, texture: Json) -> Json:
    """Collects the name and the extras of a texture's images."""
    images = [json["images"][index] for index in reversed(images_of(texture))]
    return {key: image[key] for image in images for key in ("name", "extras") if key in image}


def _add_png(json: Json, data: bytes, labels: Json) -> int:
    return _add(json, "images", labels | {"uri": f"data:image/png;base64,{base64.b64encode(data).decode()}"})


def _without_images(json: Json, old: Json) -> Json:
    """Copies a texture without its images. It inherits their name and extras, as it would in three.js."""
    labels = _image_labels(json, old)
    texture = labels | {key: value for key, value in old.items() if key not in ("source", "extensions")}
    if all(isinstance(item.get("extras"), dict) for item in (labels, old)):
        texture["extras"] = labels["extras"] | old["extras"]
    others = {name: value for name, value in old.get("extensions", {}).items() if name not in IMAGE_EXTENSIONS}
    return texture | ({"extensions": others} if others else {})


def _replacement(json: Json, old: Json, ours: Json, fallback: bytes | None) -> Json:
    """Makes the texture that stands for `old`."""
    labels = _image_labels(json, old)
    texture = _without_images(json, old)
    texture["extensions"] = texture.get("extensions", {}) | {NAME: ours | ({"image": labels} if labels else {})}
    if fallback:
        texture["source"] = _add_png(json, fallback, labels)
    return texture


def _point_to(json: Json, use: Use, texture: int) -> None:
    holder_of(json, use.path)[use.slot]["index"] = texture


def _add_sets(json: Json, sets: Sequence[StoredSet]) -> None:
    """A texture may serve in several sets, so each replacement is a new one."""
    stored = []
    for number, each in enumerate(sets):
        view = {"data": each.data} | ({"uri": each.uri} if each.uri else {})
        stored.append({"bufferView": _add(json, "bufferViews", view)})
        made: dict[tuple[int, Roles], int] = {}
        for use in each.uses:
            if (key := (use.texture, use.roles)) not in made:
                ours = {"set": number, "rgba": channel_roles(use.roles)}
                texture = _replacement(json, json["textures"][use.texture], ours, each.fallbacks.get(use.roles))
                made[key] = _add(json, "textures", texture)
            _point_to(json, use, made[key])
    json.setdefault("extensions", {})[NAME] = {"sets": stored}
    json.setdefault("extensionsUsed", []).append(NAME)
    if not all(each.fallbacks for each in sets):
        json.setdefault("extensionsRequired", []).append(NAME)


def _fold_into_factors(holder: Json, roles: Roles, texel: Sequence[float]) -> None:
    for role in roles:
        about = SLOT_ROLES[role]
        if about.factor is None:
            continue
        stored = np.take(texel, about.columns)
        values = about.factor_in(holder) * (srgb_to_linear(stored) if ROLES[role].encoding == "srgb" else stored)
        rounded = [float(f"{value:.4g}") for value in values]
        if isinstance(about.default, tuple):
            factor = [*holder.get(about.factor, about.default), 1][: len(about.default)]
            factor[about.columns[0] : about.columns[-1] + 1] = rounded
            holder[about.factor] = factor
        else:
            holder[about.factor] = rounded[0]


def _make_constant(json: Json, constants: Mapping[Use, Sequence[float]]) -> None:
    """A flat texture goes into its material's factors. One that no factor can hold shrinks to one texel."""
    made: dict[int, int] = {}
    for use, texel in constants.items():
        if needs_no_texture(use.roles, texel):
            holder = holder_of(json, use.path)
            _fold_into_factors(holder, use.roles, texel)
            del holder[use.slot]
            continue
        if use.texture not in made:
            old = json["textures"][use.texture]
            image = _add_png(json, png_bytes(np.reshape(texel[:3], (1, 1, 3))), _image_labels(json, old))
            made[use.texture] = _add(json, "textures", _without_images(json, old) | {"source": image})
        _point_to(json, use, made[use.texture])


def with_replacements(
    source: Document, sets: Sequence[StoredSet], constants: Mapping[Use, Sequence[float]]
) -> Document:
    """Returns a copy of the document that is ready to be packed. `constants` has the one texel of each flat use."""
    for kind in KINDS:
        for item in source.json.get(kind, ()):
            source.whole(item)  # a model can be drawn without a broken part, but not copied
    document = source.copy()
    pruner = Pruner(document)
    _make_constant(document.json, constants)
    if sets:
        _add_sets(document.json, sets)
    pruner.prune()
    return document
