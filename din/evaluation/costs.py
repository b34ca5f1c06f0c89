"""What a glTF model costs to download, and what its textures take on a GPU. No image or array is decoded."""

import io
import math
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from PIL import Image

from din.format import container
from din.format.array import FORMATS
from din.format.asset import Asset
from din.imaging.grid import mip_sizes
from din.imaging.metadata import media_type
from din.inputs.models.flaws import Flaw
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_extension import extension_of
from din.inputs.models.gltf_references import Json, Reference, find_references, holder_of, images_of
from din.system.errors import InputError

_NEAREST, _LINEAR, _TRILINEAR, _REPEAT = 9728, 9729, 9987, 10497
_SAMPLER_DEFAULTS = {"minFilter": _TRILINEAR, "magFilter": _LINEAR, "wrapS": _REPEAT, "wrapT": _REPEAT}
_SRGB_SLOTS = ("baseColorTexture", "emissiveTexture", "sheenColorTexture", "specularColorTexture", "diffuseTexture")
# three.js samples the maps of these extensions only while a factor, which is 0 by default, turns their lobe on.
_LOBE_SWITCHES = {
    "KHR_materials_anisotropy": ("KHR_materials_anisotropy", "anisotropyStrength"),
    "KHR_materials_clearcoat": ("KHR_materials_clearcoat", "clearcoatFactor"),
    "KHR_materials_diffuse_roughness": ("KHR_materials_diffuse_roughness", "diffuseRoughnessFactor"),
    "KHR_materials_iridescence": ("KHR_materials_iridescence", "iridescenceFactor"),
    "KHR_materials_transmission": ("KHR_materials_transmission", "transmissionFactor"),
    "KHR_materials_volume": ("KHR_materials_transmission", "transmissionFactor"),
}
_KTX2_SHAPE = struct.Struct("<20x2I12xI")  # the width, the height and the number of levels


@dataclass(frozen=True)
class _Use:
    """One slot of one material."""

    texture: int
    is_srgb: bool
    is_copy: bool  # three.js gives a slot its own texture object if it has another uv set or a transform


def rgba8_bytes(size: tuple[int, ...], mips: bool = True) -> int:
    """Counts what a browser holds of a PNG, JPEG, WebP or AVIF image."""
    return 4 * sum(map(math.prod, mip_sizes(size, None if mips else 1)))


def _uploaded_bytes(data: bytes, mips: bool) -> int:
    """Counts one upload of an encoded image. One whose header cannot be read is never uploaded."""
    if media_type(data) == "image/ktx2" and len(data) >= _KTX2_SHAPE.size:
        width, height, levels = _KTX2_SHAPE.unpack_from(data)
        sizes = mip_sizes((max(1, width), max(1, height)))[: max(1, levels)]
        return sum(map(FORMATS["bc7"].nbytes, sizes))  # what Basis Universal becomes on a desktop
    with suppress(Exception):  # Pillow raises whatever it meets
        return rgba8_bytes(Image.open(io.BytesIO(data)).size, mips)
    return 0


def encoded_image(document: Document, index: int) -> bytes:
    """Returns an image's bytes, or none if it is missing."""
    with suppress(Flaw, InputError):
        return document.image_bytes(index)
    return b""


def _place(image: Json) -> object:
    """Tells where an image's bytes are. Images in the same place are downloaded once."""
    return image.get("uri") or image.get("bufferView")


def _shown_materials(json: Json) -> set[int]:
    """Lists the materials of every primitive, in every variant."""
    shown = set()
    for mesh in json.get("meshes", ()):
        for primitive in mesh.get("primitives", ()):
            mappings = primitive.get("extensions", {}).get("KHR_materials_variants", {}).get("mappings", ())
            shown |= {holder["material"] for holder in (primitive, *mappings) if "material" in holder}
    return shown


def _is_sampled(json: Json, reference: Reference, shown_materials: set[int]) -> bool:
    """Tells whether a slot is ever drawn. That of another extension is taken to be, by its own plugin."""
    slot = reference.path[-2]
    if reference.path[0] != "materials":
        return slot != "meta"  # a VRM's thumbnail
    if reference.path[1] not in shown_materials:
        return False
    if reference.owner is not None:
        return True
    extensions = json["materials"][reference.path[1]].get("extensions", {})
    if "KHR_materials_unlit" in extensions:
        return slot == "baseColorTexture"
    may_be_animated = "KHR_animation_pointer" in json.get("extensionsUsed", ())
    if reference.path[-3] in _LOBE_SWITCHES and not may_be_animated:
        extension, factor = _LOBE_SWITCHES[reference.path[-3]]
        return bool(extensions.get(extension, {}).get(factor))
    return True


def _loading_order(reference: Reference) -> tuple[int, bool, bool]:
    """three.js fills each material's base colour first, and its emission after the core's other slots."""
    material = reference.path[1] if reference.path[0] == "materials" else -1
    slot = reference.path[-2]
    return material, slot != "baseColorTexture", slot == "emissiveTexture"


def _uses(json: Json) -> Iterator[_Use]:
    shown_materials = _shown_materials(json)
    references = [each for each in find_references(json) if each.kind == "textures" and not each.is_guess]
    for reference in sorted(references, key=_loading_order):
        if _is_sampled(json, reference, shown_materials):
            info = holder_of(json, reference.path)
            has_transform = reference.owner is None and bool(info.get("extensions", {}).get("KHR_texture_transform"))
            yield _Use(reference.index, reference.path[-2] in _SRGB_SLOTS, has_transform or bool(info.get("texCoord")))


def _color_spaces(uses: list[_Use]) -> set[bool]:
    """Lists whether each upload of one texture object is sRGB.

    A colour slot makes the object sRGB for all that share it. A copy starts out as the object is at that moment.
    """
    is_srgb = False
    spaces = set()
    for use in uses:
        if use.is_copy:
            spaces.add(is_srgb or use.is_srgb)
        elif use.is_srgb:
            is_srgb = True
    if not all(use.is_copy for use in uses):
        spaces.add(is_srgb)
    return spaces


def image_uploads(document: Document) -> dict[int, int]:
    """Counts the GPU bytes of each ordinary image that is drawn, by its index.

    three.js uploads an image once for each kind of sampler and each colour space that it is read with.
    Where two images have one uri or buffer view, the first one to be used has the bytes of both.
    """
    json = document.json
    # three.js makes one texture object for each place and sampler.
    uses_by_object: dict[tuple[object, int | None], list[_Use]] = defaultdict(list)
    for use in _uses(json):
        texture = json["textures"][use.texture]
        if not extension_of(texture) and (images := images_of(texture)):
            uses_by_object[_place(json["images"][images[0]]), texture.get("sampler")].append(use)

    uploads = set()
    for (_, sampler_index), uses in uses_by_object.items():
        image = images_of(json["textures"][uses[0].texture])[0]
        sampler = _SAMPLER_DEFAULTS | ({} if sampler_index is None else json["samplers"][sampler_index])
        settings = tuple(sampler[key] for key in _SAMPLER_DEFAULTS)
        has_mips = sampler["minFilter"] not in (_NEAREST, _LINEAR)
        uploads |= {(image, has_mips, settings, is_srgb) for is_srgb in _color_spaces(uses)}

    totals: dict[int, int] = defaultdict(int)
    for image, has_mips, *_ in sorted(uploads):
        totals[image] += _uploaded_bytes(encoded_image(document, image), has_mips)
    return dict(totals)


def stored_sets(document: Document) -> list[memoryview]:
    """Lists the `.din` file of each of a document's sets."""
    sets = (extension_of(document.json) or {}).get("sets", ())
    return [document.view(document.whole(each)["bufferView"]) for each in sets]


def set_outlines(document: Document) -> list[Asset]:
    """Reads each set as `container.outline` does."""
    return [
        container.outline(bytes(data), f"{document.path}, texture set {index}", "material")
        for index, data in enumerate(stored_sets(document))
    ]


def gpu_texture_bytes(document: Document) -> int:
    """Counts the sets' arrays and the ordinary images, as three.js holds them once every variant has been shown."""
    arrays = [array for asset in set_outlines(document) for array in asset.arrays.values()]
    return sum(array.gpu_bytes for array in arrays) + sum(image_uploads(document).values())


def image_download_bytes(document: Document) -> int:
    """Counts the part of the download that is images and sets."""
    by_place = {_place(image): index for index, image in enumerate(document.json.get("images", ()))}
    images = sum(len(encoded_image(document, index)) for index in by_place.values())
    return images + sum(map(len, stored_sets(document)))


def download_bytes(document: Document) -> int:
    files = {file.resolve() for file in (document.path, *document.linked_files())}
    return sum(file.stat().st_size for file in files)
