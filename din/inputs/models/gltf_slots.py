"""The slots of a glTF material that a set can fill, and the role that each of their channels holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .gltf_references import Json

RGBA = "rgba"
_NEUTRAL = 1.51 / 255  # how near a flat image must be to the texel that changes nothing


@dataclass(frozen=True)
class SlotRole:
    """Some channels of a slot's texture."""

    channels: str  # of "rgba"
    factor: str | None = None  # the key, beside the slot, of what multiplies them
    default: Any = 1  # of that key
    neutral: tuple[float, ...] | None = None  # without a factor: the texel that is as good as no texture

    @property
    def columns(self) -> list[int]:
        return [RGBA.index(channel) for channel in self.channels]

    def factor_in(self, holder: Json) -> np.ndarray:
        """Reads the factor of each channel, from the object that holds the slot."""
        value = holder.get(self.factor, self.default) if self.factor else 1
        if isinstance(value, list | tuple):
            return np.array([*value, 1], np.float64)[self.columns]
        return np.full(len(self.channels), float(value))


@dataclass(frozen=True)
class Slot:
    place: tuple[str, ...]  # the keys that lead from a material to the object that holds it
    roles: dict[str, SlotRole]

    def holder(self, material: Json) -> Json:
        for key in self.place:
            material = material.get(key, {})
        return material


def _in(extension: str) -> tuple[str, ...]:
    return "extensions", f"KHR_materials_{extension}"


_PBR = ("pbrMetallicRoughness",)
_WHITE = (1, 1, 1, 1)
_BLACK = (0, 0, 0)
_NORMAL = SlotRole("rgb", neutral=(0.5, 0.5, 1))

SLOTS = {
    "baseColorTexture": Slot(
        _PBR,
        {"base_color": SlotRole("rgb", "baseColorFactor", _WHITE), "opacity": SlotRole("a", "baseColorFactor", _WHITE)},
    ),
    "metallicRoughnessTexture": Slot(
        _PBR, {"roughness": SlotRole("g", "roughnessFactor"), "metallic": SlotRole("b", "metallicFactor")}
    ),
    "normalTexture": Slot((), {"normal": _NORMAL}),
    "occlusionTexture": Slot((), {"occlusion": SlotRole("r", neutral=(1,))}),
    "emissiveTexture": Slot((), {"emissive": SlotRole("rgb", "emissiveFactor", _BLACK)}),
    "clearcoatTexture": Slot(_in("clearcoat"), {"clearcoat": SlotRole("r", "clearcoatFactor", 0)}),
    "specularTexture": Slot(_in("specular"), {"specular": SlotRole("a", "specularFactor")}),
    "clearcoatNormalTexture": Slot(_in("clearcoat"), {"clearcoat_normal": _NORMAL}),
    "iridescenceTexture": Slot(_in("iridescence"), {"iridescence": SlotRole("r", "iridescenceFactor", 0)}),
    "iridescenceThicknessTexture": Slot(_in("iridescence"), {"iridescence_thickness": SlotRole("g", neutral=(1,))}),
    "transmissionTexture": Slot(_in("transmission"), {"transmission": SlotRole("r", "transmissionFactor", 0)}),
    "thicknessTexture": Slot(_in("volume"), {"thickness": SlotRole("g", "thicknessFactor", 0)}),
    "sheenColorTexture": Slot(_in("sheen"), {"sheen_color": SlotRole("rgb", "sheenColorFactor", _BLACK)}),
    "sheenRoughnessTexture": Slot(_in("sheen"), {"sheen_roughness": SlotRole("a", "sheenRoughnessFactor", 0)}),
}
SLOT_ROLES = {role: about for slot in SLOTS.values() for role, about in slot.roles.items()}


def needs_no_texture(roles: Sequence[str], texel: Sequence[float]) -> bool:
    """Tells whether a slot can do without a flat image: its factors can hold the `texel`, or that changes nothing."""
    for about in (SLOT_ROLES[role] for role in roles):
        if about.neutral and np.abs(np.take(texel, about.columns) - about.neutral).max() > _NEUTRAL:
            return False
    return True


def channel_roles(roles: tuple[str, ...]) -> list[str | None]:
    """Lists the role in each channel of a slot's texture, as our extension's `rgba` does."""
    return [next((role for role in roles if channel in SLOT_ROLES[role].channels), None) for channel in RGBA]
