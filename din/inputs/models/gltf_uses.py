"""Lists each use that a glTF document's materials make of an image, as plain data. No image is decoded."""

import hashlib
import math
from dataclasses import dataclass, field

from din.imaging.grid import Wrap
from din.system.errors import InputError

from .flaws import Flaw
from .gltf_data import Document
from .gltf_keeping import Kept, find_kept
from .gltf_references import Json, JsonPath, Reference, find_references, holder_of, images_of
from .gltf_slots import SLOTS
from .surfaces import Placement

UNREADABLE = "cannot be read"
_WRAPS: dict[int, Wrap] = {33071: "clamp", 33648: "mirror", 10497: "repeat"}
_REPEAT = 10497


@dataclass(frozen=True)
class Use:
    """One slot of one material."""

    material: int
    path: JsonPath  # of its textureInfo
    texture: int
    image: int  # the first of the document's images with these bytes
    placement: Placement = field(default_factory=Placement)
    roles: tuple[str, ...] = ()  # those of the slot that show: none whose factor is 0
    why_kept: str | None = None  # if no set can stand for it

    @property
    def slot(self) -> str:
        return str(self.path[-1])


def sampler_of(json: Json, texture: Json) -> Json:
    return json["samplers"][texture["sampler"]] if "sampler" in texture else {}


def placement_of(info: Json, sampler: Json) -> Placement:
    change = info.get("extensions", {}).get("KHR_texture_transform", {})
    x, y = change.get("offset", (0, 0))
    width, height = change.get("scale", (1, 1))
    cos, sin = math.cos(change.get("rotation", 0)), math.sin(change.get("rotation", 0))
    transform = tuple(map(float, (cos * width, sin * height, x, -sin * width, cos * height, y)))
    wrap = _WRAPS[sampler.get("wrapS", _REPEAT)], _WRAPS[sampler.get("wrapT", _REPEAT)]
    return Placement(int(change.get("texCoord", info.get("texCoord", 0))), transform, wrap)


def source_of(document: Document, index: int) -> int:
    """Chooses a texture's image. Basis Universal comes last: it is the lossiest, and not every system can read it."""
    texture = document.item("textures", index)
    extensions = texture.get("extensions", {})
    preferred = [extensions.get(name, {}) for name in ("EXT_texture_webp", "EXT_texture_avif")]
    for holder in (*preferred, texture, extensions.get("KHR_texture_basisu", {})):
        if "source" in holder:
            return int(holder["source"])
    raise Flaw(f"textures[{index}] has no source that din can read")


class EqualImages:
    """Finds the images with equal bytes, which exporters often list several times."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._by_digest: dict[str, int] = {}
        self.digests: dict[int, str] = {}  # the SHA-256 of each image that was asked for

    def first(self, image: int) -> int:
        """Returns the first one that was asked for of the images with its bytes."""
        if image not in self.digests:
            self.digests[image] = hashlib.sha256(self._document.image_bytes(image)).hexdigest()
        return self._by_digest.setdefault(self.digests[image], image)


def _shown_roles(material: Json, slot: str) -> tuple[str, ...]:
    holder = SLOTS[slot].holder(material)
    roles = [role for role, about in SLOTS[slot].roles.items() if about.factor_in(holder).any()]
    is_opaque = material.get("alphaMode", "OPAQUE") == "OPAQUE"
    return tuple(role for role in roles if not (role == "opacity" and is_opaque))


def _read_use(document: Document, reference: Reference, kept: Kept, equal: EqualImages) -> Use:
    material, texture = reference.path[1], reference.index
    is_texture_info = reference.path[-1] == "index"
    path = reference.path[:-1] if is_texture_info else reference.path
    image = equal.first(source_of(document, texture))
    slot = path[-1]
    reason = kept.materials.get(material) or kept.textures.get(texture)
    if slot not in SLOTS or path[2:-1] != SLOTS[slot].place:
        return Use(material, path, texture, image, why_kept=reason or f"no set can hold a {slot}")
    sampler = sampler_of(document.json, document.json["textures"][texture])
    placement = placement_of(holder_of(document.json, reference.path), sampler)
    roles = _shown_roles(document.item("materials", material), slot)
    return Use(material, path, texture, image, placement, roles, reason)


def find_uses(document: Document, equal: EqualImages) -> list[Use]:
    """Lists the uses by material, and within one, in the order of `SLOTS`."""
    json, kept = document.json, find_kept(document.json)
    order = {slot: position for position, slot in enumerate(SLOTS)}
    references = [
        reference
        for reference in find_references(json)
        if reference.kind == "textures" and reference.path[0] == "materials" and not reference.is_guess
    ]
    uses = []
    for reference in sorted(references, key=lambda each: (each.path[1], order.get(each.path[-2], len(order)))):
        try:
            uses.append(_read_use(document, reference, kept, equal))
        except (Flaw, InputError) as error:
            document.flaws.drop(f"the {reference.path[-2]} of materials[{reference.path[1]}]", error)
            for image in images_of(json["textures"][reference.index])[:1]:
                uses.append(Use(reference.path[1], reference.path[:-1], reference.index, image, why_kept=UNREADABLE))
    return uses


def images_needed_elsewhere(json: Json, uses: list[Use]) -> dict[int, str]:
    """Finds the images that the file must hold even if no material uses them, each with the reason."""
    textures = json.get("textures", ())
    own_paths = {use.path for use in uses}
    used_textures = {use.texture for use in uses}
    needed: dict[int, str] = {}
    for index in set(range(len(textures))) - used_textures:
        needed |= dict.fromkeys(images_of(textures[index]), "in a texture that no material uses")
    for reference in find_references(json):
        if reference.kind == "textures" and reference.path[:-1] not in own_paths:
            images = images_of(textures[reference.index])
        elif reference.kind == "images" and reference.owner:
            images = [reference.index]
        else:
            continue
        verb = "perhaps used" if reference.is_guess else "used"
        needed |= dict.fromkeys(images, f"{verb} by {reference.owner or reference.path[0]}")
    return needed
