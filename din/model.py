"""Something to draw: meshes, the surfaces on them, and the texture sets behind those."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .material import Material, MaterialSpec
from .sampler import Sampler

# A mesh's vertex attributes, and the width of each.
ATTRIBUTES = {"position": 3, "normal": 3, "tangent": 4, "uv": 2, "uv1": 2, "color": 4}


@dataclass(frozen=True)
class Mesh:
    """Counter-clockwise triangles. As in glTF, bitangent = tangent.w · normal × tangent, up the image."""

    attributes: dict[str, np.ndarray]  # float32 [vertices, width]; "uv1" and linear "color" are optional
    triangles: np.ndarray  # uint32 [triangles, 3]


@dataclass(frozen=True)
class TextureSet:
    """Maps that share their uv, in either form or both."""

    source: Material | None = None
    compressed: Sampler | None = None

    @property
    def spec(self) -> MaterialSpec:
        either = self.source or self.compressed
        assert either is not None
        return either.spec


@dataclass(frozen=True)
class Layer:
    texture_set: int
    uv_set: int = 0
    transform: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)  # two rows, applied to (u, v, 1)


@dataclass(frozen=True)
class Surface:
    """Each role comes from the layer that has it, or is 1 if it only has a factor, times that factor."""

    name: str
    layers: tuple[Layer, ...] = ()
    factors: dict[str, tuple[float, ...]] = field(default_factory=dict)  # linear
    alpha: Literal["opaque", "mask", "blend"] = "opaque"
    alpha_cutoff: float = 0.5
    double_sided: bool = False
    unlit: bool = False


@dataclass(frozen=True)
class Part:
    mesh: int
    surface: int
    matrix: np.ndarray = field(default_factory=lambda: np.eye(4, dtype=np.float32))  # model to world


@dataclass(frozen=True)
class Model:
    name: str
    meshes: list[Mesh]
    parts: list[Part]
    surfaces: list[Surface]
    texture_sets: list[TextureSet]

    def part_bounds(self, part: Part) -> np.ndarray:
        """The corners [8, 3] of a part's bounding box, in the world."""
        positions = self.meshes[part.mesh].attributes["position"]
        box = np.stack(np.meshgrid(*zip(positions.min(0), positions.max(0), strict=True)), -1).reshape(8, 3)
        return box @ part.matrix[:3, :3].T + part.matrix[:3, 3]

    def with_texture_set(self, textures: TextureSet) -> "Model":
        """The same shapes, all covered by one material."""
        alpha: Literal["opaque", "mask"] = "mask" if textures.spec.roles.get("opacity") == (None,) else "opaque"
        surface = Surface(textures.spec.name, (Layer(0),), alpha=alpha, double_sided=True)
        return Model(self.name, self.meshes, [Part(p.mesh, 0, p.matrix) for p in self.parts], [surface], [textures])
