"""glTF materials as surfaces with Disney's controls. docs/inputs.md has the mapping."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from din.imaging.color import linear_to_srgb, srgb_to_linear
from din.imaging.images import Image
from din.inputs.materials.normals import tangent_normals
from din.inputs.specular import to_metallic
from din.models.model import Surface

from .flaws import Flaw
from .gltf_data import Document
from .gltf_extension import extension_of, read_set
from .gltf_keeping import LINEAR, NEAREST
from .gltf_schema import NAME
from .gltf_uses import EqualImages, placement_of, sampler_of, source_of
from .surfaces import Placement, Texture, TextureSets

EXTENSIONS = {
    "KHR_materials_anisotropy", "KHR_materials_clearcoat", "KHR_materials_emissive_strength", "KHR_materials_ior",
    "KHR_materials_sheen", "KHR_materials_specular", "KHR_materials_unlit", "KHR_texture_transform", "EXT_texture_webp",
    "EXT_texture_avif", "KHR_texture_basisu",
    "KHR_materials_pbrSpecularGlossiness", "KHR_materials_transmission", NAME,
}  # fmt: skip
_UNDRAWN = {
    "clearcoat": ("clearcoatNormalTexture",),
    "sheen": ("sheenRoughnessFactor", "sheenRoughnessTexture"),
    "specular": ("specularColorTexture",),
    "anisotropy": ("anisotropyRotation",),
}
_SHEEN_ALBEDO, _SPECULAR_ALBEDO = 0.15, 0.04  # of a white one
Convert = Callable[[np.ndarray], np.ndarray]


def _gloss(roughness: Any) -> Any:
    """Disney's clearcoat has α = mix(0.1, 0.001, gloss), and glTF's has α = roughness²."""
    return np.clip((0.1 - roughness**2) / 0.099, 0, 1)


class MaterialReader:
    def __init__(self, document: Document, sets: TextureSets, undrawn: set[str], apart: bool) -> None:
        """With `apart`, the textures that our extension can replace keep the values that other readers see."""
        self.document, self.sets, self.undrawn, self._apart = document, sets, undrawn, apart
        self._image: Callable[[int], Image] = lru_cache(4)(document.image)
        self._equal_images = EqualImages(document)
        self._textures: list[Texture] = []
        self._factors: dict[str, tuple[float, ...]] = {}
        self._offsets: dict[str, tuple[float, ...]] = {}

    def _placement(self, info: dict[str, Any], texture: dict[str, Any]) -> Placement:
        sampler = sampler_of(self.document.json, texture)
        if sampler.get("magFilter") == NEAREST:
            self.undrawn.add("nearest-neighbour filtering")
        elif sampler.get("minFilter") in (NEAREST, LINEAR):
            self.undrawn.add("filtering without mips")
        return placement_of(info, sampler)

    def _source(self, info: dict[str, Any]) -> int:
        return self._equal_images.first(source_of(self.document, info["index"]))

    def _stored(self, role: str, ours: dict[str, Any], placement: Placement, convert: Convert | None) -> list[Texture]:
        """Takes a role from a compressed set. Our sheen is no colour, so that one is decoded and converted."""
        stored = partial(read_set, self.document, ours["set"])
        if role in ours["rgba"]:
            return [Texture(role, placement, None, stored, ours["set"])]
        if role != "sheen" or "sheen_color" not in ours["rgba"] or convert is None:
            return []

        def read() -> np.ndarray:
            sampler = stored()
            if "sheen_color" not in sampler.spec.roles:
                raise Flaw(f"texture set {ours['set']} has no sheen_color")
            return convert(sampler.spec.split(sampler.decode())["sheen_color"])

        return [Texture(role, placement, (NAME, ours["set"]), read)]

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
        self._factors[role] = tuple(np.clip(np.atleast_1d(factor), -1e9, 1e9).astype(float).tolist())
        if info is None or not any(self._factors[role]):
            return
        with self.document.flaws.dropping(f"a {role} map"):
            texture = self.document.item("textures", info["index"])
            placement = self._placement(info, texture)
            if ours := extension_of(texture):
                self._textures += self._stored(role, ours, placement, convert)
                return
            source = self._source(info)
            if role == "opacity" and self._image(source).alpha is None:
                return  # so that it can share its set with an opaque material

            def read() -> np.ndarray:
                values = self._image(source).pick(channels)
                return convert(values) if convert else values

            self._textures.append(Texture(role, placement, (source, channels, by), read))

    def _tangent_normals(self, values: np.ndarray) -> np.ndarray:
        """A GLB that we write keeps the texels that other readers would have seen."""
        mended, amiss = tangent_normals(values)
        if amiss:
            self.document.flaws.note("a normalTexture is not as glTF specifies" + f": {amiss}" * (not self._apart))
        return values if self._apart else mended

    def _specular_glossiness(self, old: dict[str, Any]) -> None:
        """In the metallic workflow. Both colours are read at the uv of the first texture."""
        gloss, packed = old.get("glossinessFactor", 1), old.get("specularGlossinessTexture")
        self._set("roughness", 1 if packed else 1 - gloss, packed, "a", lambda x: (1 - gloss * x).clip(0, 1), gloss)
        factors = [
            np.reshape(old.get(key, (1, 1, 1))[:3], (1, 1, 3)).clip(0, 1) for key in ("diffuseFactor", "specularFactor")
        ]
        infos, images = (old.get("diffuseTexture"), packed), list(factors)
        if infos[0] and not packed and factors[1].max() <= 0.06:  # a plain dielectric
            return self._set("base_color", factors[0].ravel(), infos[0])
        found = []
        for index, info in enumerate(infos):
            with self.document.flaws.dropping("a map of KHR_materials_pbrSpecularGlossiness"):
                if info:
                    images[index] = factors[index] * srgb_to_linear(self._image(self._source(info)).pick("rgb"))
                    found.append(info)
        color, metallic = to_metallic(*images)
        first, identity = next(iter(found), None), repr(old)
        self._set(
            "base_color", (1, 1, 1) if found else color.ravel(), first, "rgb", lambda _: linear_to_srgb(color), identity
        )
        self._set("metallic", 1 if found else metallic.ravel(), first, "rgb", lambda _: metallic, identity)

    def _core(self, material: dict[str, Any], extensions: dict[str, Any]) -> None:
        pbr = material.get("pbrMetallicRoughness", {})
        if (old := extensions.get("pbrSpecularGlossiness")) is not None:
            color, color_texture = old.get("diffuseFactor", (1, 1, 1)), old.get("diffuseTexture")
            self._specular_glossiness(old)
        else:
            color, color_texture = pbr.get("baseColorFactor", (1, 1, 1)), pbr.get("baseColorTexture")
            self._set("roughness", pbr.get("roughnessFactor", 1), pbr.get("metallicRoughnessTexture"), "g")
            self._set("metallic", pbr.get("metallicFactor", 1), pbr.get("metallicRoughnessTexture"), "b")
            self._set("base_color", color[:3], color_texture)
        if material.get("alphaMode", "OPAQUE") != "OPAQUE":
            self._set("opacity", [*color, 1][3], color_texture, "a")
        if info := material.get("normalTexture"):
            self._set("normal", (info.get("scale", 1),) * 2 + (1,), info, "rgb", self._tangent_normals)
        if (info := material.get("occlusionTexture")) and self._apart:
            self._set("occlusion", info.get("strength", 1), info, "r")
            self._offsets |= {"occlusion": (1.0 - info["strength"],)} if info.get("strength", 1) != 1 else {}
        elif info:
            strength = min(1, max(0, info.get("strength", 1)))
            self._set("occlusion", 1, info, "r", None if strength == 1 else lambda x: 1 + strength * (x - 1), strength)
        glow = extensions.get("emissive_strength", {}).get("emissiveStrength", 1)
        self._set(
            "emissive",
            np.multiply(material.get("emissiveFactor", (0, 0, 0))[:3], glow),
            material.get("emissiveTexture"),
        )

    def _tint_lobes(self, extensions: dict[str, Any], base: np.ndarray) -> None:
        """Disney's lobes can only take the base colour's hue, so what colour they have is added to the base colour.

        A tint is how far a lobe's colour has then gone from white towards that hue.
        """
        lobes = {
            "sheen_tint": (extensions.get("sheen", {}).get("sheenColorFactor"), _SHEEN_ALBEDO),
            "specular_tint": (extensions.get("specular", {}).get("specularColorFactor"), _SPECULAR_ALBEDO),
        }
        colors = {role: (np.clip(color[:3], 0, 1), albedo) for role, (color, albedo) in lobes.items() if color}
        if np.any(added := sum(albedo * (color - color.min()) for color, albedo in colors.values())):
            self._offsets["base_color"] = tuple(np.asarray(added).tolist())
        for role, (color, _) in colors.items():
            ours, hue = (c / max(c.max(), 1e-6) - 1 for c in (color, base + added))
            self._set(role, np.clip(ours @ hue / (hue @ hue), 0, 1) if hue @ hue > 1e-6 else 0)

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
            color = sheen.get("sheenColorFactor", (0, 0, 0))[:3]
            self._set("sheen", max(color), sheen.get("sheenColorTexture"), "rgb", lambda x: srgb_to_linear(x.max(-1)))
        if "specular" in extensions or "ior" in extensions:
            specular, ior = extensions.get("specular", {}), extensions.get("ior", {}).get("ior", 1.5)
            color = specular.get("specularColorFactor", (1, 1, 1))
            level = ((ior - 1) / (ior + 1)) ** 2 / 0.08 * specular.get("specularFactor", 1) * max(color)
            self._set("specular", min(1, level), specular.get("specularTexture"), "a")
        if anisotropy := extensions.get("anisotropy"):
            self._set("anisotropic", anisotropy.get("anisotropyStrength", 0), anisotropy.get("anisotropyTexture"), "b")
            if "anisotropyTexture" in anisotropy:
                self.undrawn.add("the direction in anisotropyTexture")
        self.undrawn |= {key for name, keys in _UNDRAWN.items() for key in keys if extensions.get(name, {}).get(key)}

    def surface(self, index: int | None) -> Surface:
        material = None
        with self.document.flaws.dropping(f"materials[{index}]"):
            material = None if index is None else self.document.item("materials", index)
        if index is None or material is None:
            return Surface("default")  # grey plastic shows a shape better than glTF's rough white metal
        extensions = {
            name.removeprefix("KHR_materials_"): value
            for name, value in material.get("extensions", {}).items()
            if name.startswith("KHR_materials_")
        }
        self._textures, self._factors, self._offsets = [], {}, {}
        self._core(material, extensions)
        self._lobes(extensions)
        alpha = material.get("alphaMode", "OPAQUE").lower()
        if transmission := extensions.get("transmission", {}).get("transmissionFactor"):
            self.undrawn.add("KHR_materials_transmission (alpha blending stands in)")
            alpha = "blend"
            self._factors["opacity"] = (self._factors.get("opacity", (1,))[0] * (1 - 0.7 * min(1, abs(transmission))),)
        name = material.get("name", f"material{index}")
        layers = self.sets.layers(name, self._textures, self.document.flaws)
        holders = self.sets.holders(layers)
        if "normal" not in holders:
            self._factors.pop("normal", None)
        for role in ({texture.role for texture in self._textures} - holders.keys()) & {"emissive", "metallic"}:
            del self._factors[role]  # glowing or metal all over would be further from the truth
        if "sheen" in extensions or "specular" in extensions:
            self._tint_lobes(extensions, self.sets.mean_color(layers) * self._factors["base_color"])
        cutoff, two_sides = float(material.get("alphaCutoff", 0.5)), bool(material.get("doubleSided"))
        return Surface(name, layers, self._factors, alpha, cutoff, two_sides, "unlit" in extensions, self._offsets)
