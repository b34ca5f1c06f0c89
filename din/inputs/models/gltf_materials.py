"""glTF materials as surfaces with Disney's controls. docs/inputs.md has the mapping."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from din.imaging.color import srgb_to_linear
from din.imaging.grid import Wrap
from din.imaging.images import Image
from din.models.model import Surface

from .gltf_data import Document
from .gltf_extension import NAME, ROLES, extension_of, read_set
from .surfaces import Placement, Texture, TextureSets

EXTENSIONS = {
    "KHR_materials_anisotropy", "KHR_materials_clearcoat", "KHR_materials_emissive_strength", "KHR_materials_ior",
    "KHR_materials_sheen", "KHR_materials_specular", "KHR_materials_unlit", "KHR_texture_transform", "EXT_texture_webp",
    "KHR_materials_pbrSpecularGlossiness", "KHR_materials_transmission", NAME,
}  # fmt: skip
_WRAPS: dict[int, Wrap] = {33071: "clamp", 33648: "mirror", 10497: "repeat"}
_NEAREST = 9728
_UNDRAWN = {
    "clearcoat": ("clearcoatNormalTexture",),
    "sheen": ("sheenRoughnessFactor", "sheenRoughnessTexture"),
    "specular": ("specularColorTexture",),
    "anisotropy": ("anisotropyRotation",),
}
Convert = Callable[[np.ndarray], np.ndarray]


def _gloss(roughness: Any) -> Any:
    """Disney's clearcoat has α = mix(0.1, 0.001, gloss), and glTF's has α = roughness²."""
    return np.clip((0.1 - roughness**2) / 0.099, 0, 1)


@dataclass(frozen=True)
class Replaceable:
    """One role of one of a material's textures."""

    info: dict[str, Any]  # the document's own textureInfo
    texture_set: int
    role: str
    channels: str  # of "rgba"


def _frozen_materials(json: dict[str, Any]) -> set[int]:
    """Those whose textures must stay ordinary ones: an animation changes them, or points or lines are drawn in them."""
    channels = [channel for animation in json.get("animations", ()) for channel in animation.get("channels", ())]
    pointers = [
        c.get("target", {}).get("extensions", {}).get("KHR_animation_pointer", {}).get("pointer") for c in channels
    ]
    primitives = [primitive for mesh in json.get("meshes", ()) for primitive in mesh.get("primitives", ())]
    animated = {int(match[1]) for pointer in pointers if (match := re.match(r"/materials/(\d+)/", pointer or ""))}
    return animated | {primitive.get("material") for primitive in primitives if primitive.get("mode", 4) < 4}


class MaterialReader:
    def __init__(self, document: Document, sets: TextureSets, undrawn: set[str], apart: bool) -> None:
        """With `apart`, the textures that our extension can replace get sets of their own, and keep their values."""
        self.document, self.sets, self.undrawn, self._apart = document, sets, undrawn, apart
        self.replaceable: list[Replaceable] = []
        self._frozen = _frozen_materials(document.json) if apart else set()
        self._replacing = False
        self._infos: list[tuple[dict[str, Any], str]] = []  # of each of `_textures`, with the channels that it gives
        self._image: Callable[[int], Image] = lru_cache(4)(document.image)
        self._textures: list[Texture] = []
        self._factors: dict[str, tuple[float, ...]] = {}

    def _sampler(self, texture: dict[str, Any]) -> dict[str, Any]:
        return self.document.item("samplers", texture["sampler"]) if "sampler" in texture else {}

    def _placement(self, info: dict[str, Any], texture: dict[str, Any]) -> Placement:
        sampler = self._sampler(texture)
        if sampler.get("magFilter") == _NEAREST:
            self.undrawn.add("nearest-neighbour filtering")
        change = info.get("extensions", {}).get("KHR_texture_transform", {})
        (x, y), (width, height), angle = (
            change.get("offset", (0, 0)),
            change.get("scale", (1, 1)),
            change.get("rotation", 0),
        )
        cos, sin = math.cos(angle), math.sin(angle)
        transform = tuple(map(float, (cos * width, sin * height, x, -sin * width, cos * height, y)))
        wrap = _WRAPS[sampler.get("wrapS", 10497)], _WRAPS[sampler.get("wrapT", 10497)]
        return Placement(int(change.get("texCoord", info.get("texCoord", 0))), transform, wrap)

    def _set(
        self,
        role: str,
        factor: Any,
        info: dict[str, Any] | None = None,
        channels: str = "rgb",
        convert: Convert | None = None,
        by: Any = None,
    ) -> None:
        """A role's factor and texture. `by` is whatever `convert` depends on."""
        self._factors[role] = tuple(map(float, np.atleast_1d(factor)))
        if info is None or not any(self._factors[role]):
            return
        texture = self.document.item("textures", info["index"])
        placement = self._placement(info, texture)
        if ours := extension_of(texture):
            if role in ours["rgba"]:
                stored = partial(read_set, self.document, ours["set"])
                self._add(Texture(role, placement, None, stored, ours["set"]), info, channels)
            return
        source = texture.get("extensions", {}).get("EXT_texture_webp", texture).get("source")
        if source is None:
            self.undrawn.add("a texture in a format that din cannot read")
            return

        def read() -> np.ndarray:
            values = self._image(source).pick(channels)
            return convert(values) if convert else values

        filtered = self._sampler(texture).get("magFilter") != _NEAREST
        placement = replace(placement, replaceable=self._replacing and role in ROLES and filtered)
        self._add(Texture(role, placement, (source, channels, by), read), info, channels)

    def _add(self, texture: Texture, info: dict[str, Any], channels: str) -> None:
        self._textures.append(texture)
        self._infos.append((info, channels))

    def _core(self, material: dict[str, Any], extensions: dict[str, Any]) -> None:
        pbr = material.get("pbrMetallicRoughness", {})
        if old := extensions.get("pbrSpecularGlossiness"):
            self.undrawn.add("the specular colour of KHR_materials_pbrSpecularGlossiness")
            color, color_texture = old.get("diffuseFactor", (1, 1, 1, 1)), old.get("diffuseTexture")
            gloss, info = old.get("glossinessFactor", 1), old.get("specularGlossinessTexture")
            self._set("roughness", 1 if info else 1 - gloss, info, "a", lambda x: 1 - gloss * x, gloss)
        else:
            color, color_texture = pbr.get("baseColorFactor", (1, 1, 1, 1)), pbr.get("baseColorTexture")
            self._set("roughness", pbr.get("roughnessFactor", 1), pbr.get("metallicRoughnessTexture"), "g")
            self._set("metallic", pbr.get("metallicFactor", 1), pbr.get("metallicRoughnessTexture"), "b")
        self._set("base_color", color[:3], color_texture)
        if material.get("alphaMode", "OPAQUE") != "OPAQUE":
            self._set("opacity", color[3], color_texture, "a")
        if info := material.get("normalTexture"):
            self._set("normal", (info.get("scale", 1),) * 2 + (1,), info)
        if info := material.get("occlusionTexture"):
            strength = 1 if self._apart else info.get("strength", 1)
            self._set("occlusion", 1, info, "r", None if strength == 1 else lambda x: 1 + strength * (x - 1), strength)
        glow = extensions.get("emissive_strength", {}).get("emissiveStrength", 1)
        self._set(
            "emissive", np.multiply(material.get("emissiveFactor", (0, 0, 0)), glow), material.get("emissiveTexture")
        )

    def _tint(self, color: Any) -> float:
        """How far a colour has gone from white towards the base colour's hue."""
        ours, base = (np.divide(c, max(*c, 1e-6)) - 1 for c in (color, self._factors["base_color"]))
        return float(np.clip(ours @ base / (base @ base) if base @ base > 1e-6 else -ours.min(), 0, 1))

    def _lobes(self, extensions: dict[str, Any]) -> None:
        if coat := extensions.get("clearcoat"):
            self._set("clearcoat", coat.get("clearcoatFactor", 0), coat.get("clearcoatTexture"), "r")
            roughness, info = coat.get("clearcoatRoughnessFactor", 0), coat.get("clearcoatRoughnessTexture")
            self._set(
                "clearcoat_gloss",
                1 if info else _gloss(roughness),
                info,
                "g",
                lambda x: _gloss(roughness * x),
                roughness,
            )
        if sheen := extensions.get("sheen"):
            color = sheen.get("sheenColorFactor", (0, 0, 0))
            self._set("sheen", max(color), sheen.get("sheenColorTexture"), "rgb", lambda x: srgb_to_linear(x.max(-1)))
            self._set("sheen_tint", self._tint(color))
        if "specular" in extensions or "ior" in extensions:
            specular, ior = extensions.get("specular", {}), extensions.get("ior", {}).get("ior", 1.5)
            color = specular.get("specularColorFactor", (1, 1, 1))
            level = ((ior - 1) / (ior + 1)) ** 2 / 0.08 * specular.get("specularFactor", 1) * max(color)
            self._set("specular", min(1, level), specular.get("specularTexture"), "a")
            self._set("specular_tint", self._tint(color))
        if anisotropy := extensions.get("anisotropy"):
            self._set("anisotropic", anisotropy.get("anisotropyStrength", 0), anisotropy.get("anisotropyTexture"), "b")
            if "anisotropyTexture" in anisotropy:
                self.undrawn.add("the direction in anisotropyTexture")
        self.undrawn |= {key for name, keys in _UNDRAWN.items() for key in keys if extensions.get(name, {}).get(key)}

    def surface(self, index: int | None) -> Surface:
        if index is None:
            return Surface("default")  # grey plastic shows a shape better than glTF's rough white metal
        material = self.document.item("materials", index)
        extensions = {
            name.removeprefix("KHR_materials_"): value for name, value in material.get("extensions", {}).items()
        }
        self._textures, self._infos, self._factors = [], [], {}
        self._replacing = self._apart and index not in self._frozen and "pbrSpecularGlossiness" not in extensions
        self._core(material, extensions)
        self._lobes(extensions)
        alpha = material.get("alphaMode", "OPAQUE").lower()
        if transmission := extensions.get("transmission", {}).get("transmissionFactor"):
            self.undrawn.add("KHR_materials_transmission (alpha blending stands in)")
            alpha, self._factors["opacity"] = (
                "blend",
                (self._factors.get("opacity", (1,))[0] * (1 - 0.7 * transmission),),
            )
        name = str(material.get("name", f"material{index}"))
        layers, cutoff = self.sets.layers(name, self._textures), float(material.get("alphaCutoff", 0.5))
        holders = {role: l.texture_set for l in layers for role in self.sets.sets[l.texture_set].spec.roles}
        for texture, (info, channels) in zip(self._textures, self._infos, strict=True):
            if texture.placement.replaceable:
                self.replaceable.append(Replaceable(info, holders[texture.role], texture.role, channels))
        strength = float(material.get("occlusionTexture", {}).get("strength", 1)) if self._apart else 1.0
        two_sides, unlit = bool(material.get("doubleSided")), "unlit" in extensions
        return Surface(name, layers, self._factors, alpha, cutoff, two_sides, unlit, strength)
