"""Gathers a model's textures into sets: maps that are read at the same uv are compressed together."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from din.imaging.grid import Wrap
from din.materials.material import Material
from din.models.model import Layer, TextureSet


@dataclass(frozen=True)
class Placement:
    uv_set: int = 0
    transform: tuple[float, ...] = Layer(0).transform
    wrap: tuple[Wrap, Wrap] = ("repeat", "repeat")


@dataclass(frozen=True)
class Texture:
    role: str
    placement: Placement
    identity: Hashable  # equal for textures with equal values
    read: Callable[[], np.ndarray]


class TextureSets:
    """Surfaces that use the same maps share one set."""

    def __init__(self) -> None:
        self.sets: list[TextureSet] = []
        self._known: dict[Hashable, int] = {}

    def layers(self, name: str, textures: list[Texture]) -> tuple[Layer, ...]:
        layers = []
        for placement in dict.fromkeys(texture.placement for texture in textures):
            group = [texture for texture in textures if texture.placement == placement]
            key = (placement.wrap, *((texture.role, texture.identity) for texture in group))
            if key not in self._known:
                self._known[key] = len(self.sets)
                maps = {texture.role: texture.read() for texture in group}
                self.sets.append(TextureSet(Material.from_maps(name, maps, placement.wrap)))
            layers.append(Layer(self._known[key], placement.uv_set, placement.transform))
        return tuple(layers)

    def normal_layer(self, layers: tuple[Layer, ...]) -> Layer | None:
        return next((layer for layer in layers if "normal" in self.sets[layer.texture_set].spec.roles), None)
