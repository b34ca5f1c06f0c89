"""Lists each distinct image of a glTF model, with its bytes and each use of it, as plain data."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from urllib.parse import unquote

import numpy as np

from din.evaluation.costs import image_uploads
from din.inputs.links import is_outside
from din.inputs.materials.normals import tangent_normals
from din.inputs.models.flaws import Flaw
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_references import Json, images_of
from din.inputs.models.gltf_slots import SLOT_ROLES
from din.inputs.models.gltf_uses import UNREADABLE, EqualImages, Use, find_uses, images_needed_elsewhere
from din.materials.material import channel_bounds
from din.system.errors import InputError
from din.system.threads import parallel_map

_IMAGES_AT_ONCE = 4
_FLAT = 2.01 / 255  # the range of a channel that counts as one value
_MEAN_SIDE = 128  # texels along a side, from which a mean is taken


@dataclass(frozen=True)
class Texels:
    """What an image decodes to. The values are as stored, for red, green, blue and alpha."""

    size: tuple[int, int]
    low: tuple[float, ...] = (0, 0, 0, 1)
    high: tuple[float, ...] = (1, 1, 1, 1)
    mean: tuple[float, ...] = (0.5, 0.5, 0.5, 1)

    def varying(self, role: str) -> list[int]:
        """Lists those of a role's channels that are not constant."""
        return [column for column in SLOT_ROLES[role].columns if self.low[column] < self.high[column]]

    def is_flat(self, role: str) -> bool:
        """Whether one value can stand for a role's channels."""
        columns = SLOT_ROLES[role].columns
        return all(self.low[n] >= 0 and self.high[n] <= min(1, self.low[n] + _FLAT) for n in columns)


@dataclass(frozen=True)
class ImageEntry:
    """One image, however often the file lists it."""

    name: str
    download_bytes: int
    gpu_bytes: int
    texels: Texels | None = None  # None if no set could stand for it, or it cannot be read
    digest: str = ""  # of its encoded bytes
    aliases: tuple[str, ...] = ()  # every name and uri that it and its textures have
    needed_elsewhere: str | None = None  # why the file must hold it, whatever becomes of its uses
    fallback_for: int | None = None  # the image that its textures prefer


@dataclass(frozen=True)
class Inventory:
    images: dict[int, ImageEntry]  # by the index that uses give
    uses: list[Use]
    material_names: list[str]
    transmissive: frozenset[int] = frozenset()  # the materials that read the frame behind them
    has_variants: bool = False


def _file_names(image: Json) -> list[str]:
    uri = image.get("uri", "")
    if not uri or uri.startswith("data:"):
        return []
    path = PurePosixPath(unquote(uri).replace("\\", "/"))
    return [path.name, path.stem, str(path)]


def _name_of(item: Json) -> list[str]:
    return [item["name"]] if isinstance(item.get("name"), str) and item["name"] else []


def _read_texels(document: Document, index: int, is_normal_map: bool) -> tuple[Texels, bool]:
    """Decodes an image. Also tells whether it is a normal map that is not as glTF specifies."""
    image = document.image(index)
    height, width, count = image.color.shape
    alpha = np.ones((1, 1, 1), np.float32) if image.alpha is None else image.alpha[..., None]
    stride = max(1, min(width, height) // _MEAN_SIDE)
    rows = []
    for values in (image.color, alpha):
        rows.append(np.vstack([channel_bounds(values), values[::stride, ::stride].mean((0, 1), dtype=np.float64)]))
    low, high, mean = np.hstack([rows[0][:, np.minimum((0, 1, 2), count - 1)], rows[1]]).tolist()
    is_amiss = is_normal_map and bool(tangent_normals(image.pick("rgb"))[1])
    return Texels((width, height), tuple(low), tuple(high), tuple(mean)), is_amiss


def _decode_all(document: Document, uses: list[Use]) -> dict[int, Texels]:
    """Decodes each image that a set could stand for, a few at a time. One that cannot be read is left out."""
    indices = sorted({use.image for use in uses if not use.why_kept})
    normal_maps = {use.image for use in uses if use.slot == "normalTexture"}

    def read(index: int) -> tuple[Texels, bool] | Exception:
        try:
            return _read_texels(document, index, index in normal_maps)
        except (Flaw, InputError) as error:
            return error

    found = {}
    for start in range(0, len(indices), _IMAGES_AT_ONCE):
        batch = indices[start : start + _IMAGES_AT_ONCE]
        for index, result in zip(batch, parallel_map(read, batch), strict=True):
            if isinstance(result, Exception):
                document.flaws.drop(f"images[{index}]", result)
                continue
            found[index], is_amiss = result
            if is_amiss:
                document.flaws.note("a normalTexture is not as glTF specifies")
    return found


def _copies(document: Document, equal: EqualImages, wanted: set[int]) -> dict[int, list[int]]:
    """Groups the images by the first with their bytes. One from outside the model's folder must be `wanted`."""
    copies = defaultdict(list)
    for index, image in enumerate(document.json.get("images", ())):
        first = index if index in wanted else None
        with suppress(Flaw, InputError):
            file = document.linked_file(image)
            if index in wanted or not (file and is_outside(file, document.path)):
                first = equal.first(index)
        if first is not None:
            copies[first].append(index)
    return copies


def _download_bytes(document: Document, indices: list[int]) -> int:
    """Counts equal images once for each place that holds them."""
    images = [document.json["images"][index] for index in indices]
    with suppress(Flaw, InputError):
        places = {image.get("uri") or image.get("bufferView") for image in images}
        return len(places) * len(document.image_bytes(indices[0]))
    return 0


def _is_transmissive(material: Json) -> bool:
    return bool(material.get("extensions", {}).get("KHR_materials_transmission", {}).get("transmissionFactor"))


def take_inventory(document: Document) -> Inventory:
    """Reads a model's JSON and its images, and none of its geometry."""
    json = document.json
    equal = EqualImages(document)
    uses = find_uses(document, equal)
    texels = _decode_all(document, uses)
    uses = [use if use.why_kept or use.image in texels else replace(use, why_kept=UNREADABLE) for use in uses]
    needed = images_needed_elsewhere(json, uses)
    uploads = image_uploads(document)

    uses_by_image = defaultdict(list)  # with every image of a use's texture
    for use in uses:
        for index in images_of(json["textures"][use.texture]):
            uses_by_image[index].append(use)

    images = {}
    for first, indices in _copies(document, equal, set(uses_by_image)).items():
        items = [json["images"][index] for index in indices]
        own_uses = [use for index in indices for use in uses_by_image[index]]
        names = [name for item in items for name in (*_name_of(item), *_file_names(item))]
        names += [name for use in own_uses for name in _name_of(json["textures"][use.texture])]
        is_fallback = own_uses and all(use.image != first for use in own_uses)
        images[first] = ImageEntry(
            name=names[0] if names else f"images[{first}]",
            download_bytes=_download_bytes(document, indices),
            gpu_bytes=sum(uploads.get(index, 0) for index in indices),
            texels=texels.get(first),
            digest=equal.digests.get(first, ""),
            aliases=tuple(dict.fromkeys([*names, *(f"images[{index}]" for index in indices)])),
            needed_elsewhere=next((needed[index] for index in indices if index in needed), None),
            fallback_for=own_uses[0].image if is_fallback else None,
        )
    materials = json.get("materials", ())
    material_names = [material.get("name", f"material{n}") for n, material in enumerate(materials)]
    transmissive = frozenset(n for n, material in enumerate(materials) if _is_transmissive(material))
    has_variants = "KHR_materials_variants" in json.get("extensionsUsed", ())
    return Inventory(images, uses, material_names, transmissive, has_variants)
