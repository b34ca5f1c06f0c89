"""Gathers a model's textures into sets: maps that are read at the same uv are compressed together."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from din.imaging.color import srgb_to_linear
from din.imaging.grid import Wrap
from din.materials.material import Material
from din.materials.sampler import Sampler
from din.models.model import Layer, TextureSet

from .flaws import Flaws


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
    read: Callable[[], np.ndarray | Sampler]  # its values, or the compressed set that holds them
    compressed_set: int | None = None


def _read_set(name: str, textures: list[Texture], flaws: Flaws) -> TextureSet | None:
    """Damage to a compressed set is an error, since its source can give a whole one again."""
    if textures[0].compressed_set is not None and isinstance(sampler := textures[0].read(), Sampler):
        return TextureSet(None, sampler)
    maps = {}
    for texture in textures:
        with flaws.dropping(f"the {texture.role} map of {name!r}"):
            maps[texture.role] = np.asarray(texture.read())
    return TextureSet(Material.from_maps(name, maps, textures[0].placement.wrap)) if maps else None


class TextureSets:
    """Surfaces that use the same maps share one set."""

    def __init__(self) -> None:
        self.sets: list[TextureSet] = []
        self._known: dict[Hashable, int | None] = {}

    def layers(self, name: str, textures: list[Texture], flaws: Flaws) -> tuple[Layer, ...]:
        """A texture that cannot be read is left out."""
        layers = []
        for placement, stored in dict.fromkeys((texture.placement, texture.compressed_set) for texture in textures):
            group = [t for t in textures if (t.placement, t.compressed_set) == (placement, stored)]
            roles = ((texture.role, texture.identity) for texture in group)
            key = (placement.wrap, *roles) if stored is None else stored
            if key not in self._known:
                read = _read_set(name, group, flaws)
                self._known[key] = len(self.sets) if read else None
                self.sets += [read] if read else []
            if (number := self._known[key]) is not None:
                layers.append(Layer(number, placement.uv_set, placement.transform))
        return tuple(layers)

    def add_compressed(self, number: int, read: Callable[[], Sampler]) -> None:
        """Adds one of the file's own sets, unless a layer already has it."""
        if number not in self._known:
            self._known[number] = len(self.sets)
            self.sets.append(TextureSet(None, read()))

    def holders(self, layers: tuple[Layer, ...]) -> dict[str, int]:
        """The set of each role that has a texture."""
        return {role: layer.texture_set for layer in layers for role in self.sets[layer.texture_set].spec.roles}

    def mean_color(self, layers: tuple[Layer, ...]) -> np.ndarray:
        """Of the base colour's texture, in linear light."""
        if (number := self.holders(layers).get("base_color")) is None:
            return np.ones(3)
        source, sampler = self.sets[number].source, self.sets[number].compressed
        if source:
            stored = source.texels[::7, ::7].astype(np.float32)
        else:
            assert sampler is not None
            stored = sampler.mean()[None, None]
        return srgb_to_linear(self.sets[number].spec.split(stored)["base_color"]).mean((0, 1))

    def normal_layer(self, layers: tuple[Layer, ...]) -> Layer | None:
        return next((layer for layer in layers if "normal" in self.sets[layer.texture_set].spec.roles), None)
