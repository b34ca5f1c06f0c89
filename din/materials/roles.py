"""What a material's maps can mean."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Role:
    default: tuple[float, ...]  # the stored value of a material that lacks the map
    # How a stored value maps to its meaning: through the sRGB curve, as 2x − 1, or not at all.
    encoding: Literal["srgb", "normal", "linear"] = "linear"

    @property
    def channels(self) -> int:
        return len(self.default)


# Those that a material's maps can have, and that our renderer draws.
MATERIAL_ROLES = {
    "base_color": Role((0.8, 0.8, 0.8), "srgb"),
    "normal": Role((0.5, 0.5, 1.0), "normal"),
    "roughness": Role((0.5,)),
    "metallic": Role((0.0,)),
    "occlusion": Role((1.0,)),
    "emissive": Role((0.0, 0.0, 0.0), "srgb"),
    "opacity": Role((1.0,)),
    "height": Role((0.5,)),
    "subsurface": Role((0.0,)),
    "specular": Role((0.5,)),
    "specular_tint": Role((0.0,)),
    "anisotropic": Role((0.0,)),
    "sheen": Role((0.0,)),
    "sheen_tint": Role((0.5,)),
    "clearcoat": Role((0.0,)),
    "clearcoat_gloss": Role((1.0,)),
}

# Those that only a glTF model's sets can have, each for the slot of that name. They need format version 3.
GLTF_ROLES = {
    "iridescence": Role((0.0,)),
    "iridescence_thickness": Role((1.0,)),
    "transmission": Role((0.0,)),
    "thickness": Role((0.0,)),
    "sheen_color": Role((0.0, 0.0, 0.0), "srgb"),
    "sheen_roughness": Role((0.0,)),
    "clearcoat_normal": Role((0.5, 0.5, 1.0), "normal"),
}
ROLES = MATERIAL_ROLES | GLTF_ROLES

# The ten artist controls of the Disney BRDF, beside the base colour.
CONTROLS = (
    "roughness", "metallic", "subsurface", "specular", "specular_tint",
    "anisotropic", "sheen", "sheen_tint", "clearcoat", "clearcoat_gloss",
)  # fmt: skip
