"""Loads what the encoder needs of one planned set: its texels, its yardstick, and what the model shows of it."""

import io
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image as Picture

from din.evaluation.costs import rgba8_bytes
from din.evaluation.gltf_textures import to_rgba
from din.evaluation.web_images import IMAGE_CODECS
from din.imaging.color import srgb_to_linear
from din.imaging.images import Image
from din.imaging.resample import bilinear_resize, strips
from din.inputs.models.gltf_coverage import NO_TRIANGLES, Coverage, Triangles
from din.inputs.models.gltf_data import Document
from din.inputs.models.gltf_sets import alpha_cutoff, decode_images, images_by_role, material_of, with_mask
from din.inputs.models.gltf_slots import SLOT_ROLES, SLOTS
from din.inputs.models.gltf_uses import Use
from din.materials.allowance import Survey
from din.materials.material import Material
from din.materials.roles import ROLES
from din.materials.visibility import Appearance, Visibility, visibility
from din.system.threads import parallel_map

from .inventory import Inventory
from .palettes import is_palette
from .plan import PlannedSet
from .sizing import Demand

_WEBP = IMAGE_CODECS["webp"]
_SHADED_SLOTS = ("baseColorTexture", "metallicRoughnessTexture", "emissiveTexture", "clearcoatTexture")


@dataclass(frozen=True)
class SetSource:
    material: Material
    # Where it is to look as good as WebP:
    yardstick: np.ndarray | None = None  # the texels after WebP, shaped as the material's
    seen: Visibility | None = None
    is_palette: bool = False


def _pieces(side: int) -> list[slice]:
    """Halves a side that is too long for WebP."""
    return [slice(None)] if side <= _WEBP.largest_side else [slice(0, side // 2), slice(side // 2, None)]


def _to_webp(image: Image) -> list[list[bytes]]:
    """Encodes an image as `din eval` does. It is one piece, unless it is too large for the format."""
    has_alpha = image.alpha is not None and np.min(image.alpha) < 1
    height, width, _ = image.color.shape
    pixels = np.empty((height, width, 4 if has_alpha else 3), np.uint8)
    for rows in strips(pixels.shape):
        strip = Image(image.color[rows], None if image.alpha is None else image.alpha[rows], image.is_float)
        pixels[rows] = to_rgba(strip.pick("rgba").astype(np.float32, copy=False))[..., : pixels.shape[2]]

    def encoded(piece: np.ndarray) -> bytes:
        Picture.fromarray(piece).save(file := io.BytesIO(), "webp", quality=_WEBP.quality, **_WEBP.settings)
        return file.getvalue()

    return [[encoded(pixels[rows, columns]) for columns in _pieces(width)] for rows in _pieces(height)]


def _from_webp(pieces: list[list[bytes]]) -> np.ndarray:
    """Returns uint8 [height, width, 4]."""
    rows = [[np.asarray(Picture.open(io.BytesIO(piece)).convert("RGBA")) for piece in row] for row in pieces]
    return np.vstack([np.hstack(row) for row in rows])


def _yardstick(material: Material, images: Mapping[str, int], pixels: Mapping[int, np.ndarray]) -> np.ndarray:
    """Picks the material's varying channels from the `pixels` of each role's image."""
    spec = material.spec
    texels = np.empty_like(material.texels)
    planes = [pixels[images[role]][..., SLOT_ROLES[role].columns[n], None] for role, n in spec.channels]
    scale = np.float32(255)
    planes = [plane if plane.shape[1::-1] == spec.size else plane.astype(np.float32) for plane in planes]

    def fill(rows: slice) -> None:
        parts = [p[rows] if p.dtype == np.uint8 else bilinear_resize(p, spec.size, spec.wrap, rows) for p in planes]
        texels[rows] = np.concatenate(parts, 2) / scale

    parallel_map(fill, strips(texels.shape))
    return texels


class SetLoader:
    """Loads a model's sets one at a time. It holds the last one, and the small WebP files of all."""

    def __init__(self, document: Document, inventory: Inventory, *, with_yardsticks: bool) -> None:
        self._document = document
        self._inventory = inventory
        self._with_yardsticks = with_yardsticks
        self._webp: dict[int, list[list[bytes]]] = {}
        self._last: dict[tuple[Use, ...], SetSource] = {}
        self._uses_by_material: dict[int, list[Use]] = defaultdict(list)
        for use in inventory.uses:
            self._uses_by_material[use.material].append(use)
        self.coverage = Coverage(document)

    def _factors(self, index: int, own_roles: list[str]) -> dict[str, tuple[float, ...]]:
        """Reads a material's factors. A map that is not in the set counts by its mean."""
        material = self._document.json["materials"][index]
        factors = {
            role: about.factor_in(SLOTS[slot].holder(material))
            for slot in _SHADED_SLOTS
            for role, about in SLOTS[slot].roles.items()
        }
        strength = material.get("extensions", {}).get("KHR_materials_emissive_strength", {})
        factors["emissive"] *= strength.get("emissiveStrength", 1)
        factors["normal"] = np.array([material.get("normalTexture", {}).get("scale", 1)] * 2 + [1], np.float64)
        for use in self._uses_by_material[index]:
            texels = self._inventory.images[use.image].texels
            for role in set(use.roles) - set(own_roles) if texels and use.slot in _SHADED_SLOTS else ():
                assert texels is not None
                mean = np.take(texels.mean, SLOT_ROLES[role].columns)
                factors[role] *= srgb_to_linear(mean) if ROLES[role].encoding == "srgb" else mean
        return {role: tuple(values.clip(-1e4, 1e4).tolist()) for role, values in factors.items()}

    def _shown(self, planned: PlannedSet, material: Material) -> tuple[Material, list[Appearance]]:
        """Gives the material its mask and its alpha test, and lists how it is drawn."""
        if planned.is_shared:
            return material, [Appearance(NO_TRIANGLES.uvs, NO_TRIANGLES.areas)]
        json = self._document.json
        material = replace(material, alpha_cutoff=alpha_cutoff(json, planned.uses))
        by_material, is_complete = self.coverage.triangles(planned.uses)
        appearances = []
        for index, triangles in by_material.items():
            is_unlit = "KHR_materials_unlit" in json["materials"][index].get("extensions", {})
            appearances.append(
                Appearance(triangles.uvs, triangles.areas, self._factors(index, planned.roles), is_unlit)
            )
        return with_mask(material, by_material.values()) if is_complete else material, appearances

    def _load(self, planned: PlannedSet) -> SetSource:
        images = decode_images(self._document, planned.uses)
        material = material_of(planned.name, planned.uses, images)
        material = replace(material, spec=replace(material.spec, source_bytes=planned.source_bytes))
        if self._with_yardsticks:
            fresh = [index for index in images if index not in self._webp]
            self._webp.update(zip(fresh, parallel_map(_to_webp, [images[index] for index in fresh]), strict=True))
        images.clear()
        material, appearances = self._shown(planned, material)
        if not self._with_yardsticks:
            return SetSource(material)
        by_role = images_by_role(planned.uses)
        pixels = {index: _from_webp(self._webp[index]) for index in planned.shares}
        palette = is_palette((Triangles(each.uvs, each.areas) for each in appearances), material.spec.size)
        return SetSource(material, _yardstick(material, by_role, pixels), visibility(material, appearances), palette)

    def load(self, planned: PlannedSet) -> SetSource:
        if planned.uses not in self._last:
            self._last.clear()
            self._last[planned.uses] = self._load(planned)
        return self._last[planned.uses]

    def yardstick_gpu_bytes(self, planned: PlannedSet) -> int:
        sizes = {index: self._inventory.images[index].texels for index in planned.shares}
        return int(sum(planned.shares[index] * rgba8_bytes(each.size) for index, each in sizes.items() if each))

    def with_demand(self, planned: PlannedSet, survey: Survey, area: float) -> PlannedSet:
        """Adds what a set that has been loaded must beat. An image in several sets is shared between them."""
        webp = smaller = 0.0
        for index, share in planned.shares.items():
            nbytes = sum(len(piece) for row in self._webp[index] for piece in row)
            webp += share * nbytes
            smaller += share * min(nbytes, self._inventory.images[index].download_bytes)
        demand = Demand(survey, area, max(1, int(smaller)), self.yardstick_gpu_bytes(planned))
        return replace(planned, demand=demand, webp_download=int(webp))
