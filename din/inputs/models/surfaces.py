"""Gathers a model's textures into sets: maps that are read at the same uv are compressed together."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from din.imaging.grid import Wrap
from din.materials.material import Material
from din.materials.sampler import Sampler
from din.models.model import Layer, TextureSet


@dataclass(frozen=True)
class Placement:
    uv_set: int = 0
    transform: tuple[float, ...] = Layer(0).transform
    wrap: tuple[Wrap, Wrap] = ("repeat", "repeat")
    replaceable: bool = False  # whether our glTF extension can stand in for it


@dataclass(frozen=True)
class Texture:
    role: str
    placement: Placement
    identity: Hashable  # equal for textures with equal values
    read: Callable[[], np.ndarray | Sampler]  # its values, or the compressed set that holds them
    compressed_set: int | None = None


def _read_set(name: str, textures: list[Texture]) -> TextureSet:
    maps = {}
    for texture in textures:
        if isinstance(values := texture.read(), Sampler):
            return TextureSet(None, values)
        maps[texture.role] = values
    return TextureSet(Material.from_maps(name, maps, textures[0].placement.wrap))


class TextureSets:
    """Surfaces that use the same maps share one set."""

    def __init__(self) -> None:
        self.sets: list[TextureSet] = []
        self._known: dict[Hashable, int] = {}

    def layers(self, name: str, textures: list[Texture]) -> tuple[Layer, ...]:
        layers = []
        for placement, stored in dict.fromkeys((texture.placement, texture.compressed_set) for texture in textures):
            group = [t for t in textures if (t.placement, t.compressed_set) == (placement, stored)]
            roles = ((texture.role, texture.identity) for texture in group)
            if (
                key := (placement.wrap, placement.replaceable, *roles) if stored is None else stored
            ) not in self._known:
                self.sets.append(_read_set(name, group))
                self._known[key] = len(self.sets) - 1
            layers.append(Layer(self._known[key], placement.uv_set, placement.transform))
        return tuple(layers)

    def normal_layer(self, layers: tuple[Layer, ...]) -> Layer | None:
        return next((layer for layer in layers if "normal" in self.sets[layer.texture_set].spec.roles), None)
