"""Something to draw: meshes, the surfaces on them, and the texture sets behind those."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from din.fields.volumes import Volume, corner_points
from din.materials.material import Material, MaterialSpec
from din.materials.roles import ROLES
from din.materials.sampler import Sampler

from .placing import far_centre, translation

# A mesh's vertex attributes, and the width of each.
ATTRIBUTES = {"position": 3, "normal": 3, "tangent": 4, "uv": 2, "uv1": 2, "color": 4}


@dataclass(frozen=True)
class Mesh:
    """Counter-clockwise triangles. As in glTF, bitangent = tangent.w · normal × tangent, up the image."""

    attributes: dict[str, np.ndarray]  # float32 [vertices, width]; "uv1" and linear "color" are optional
    triangles: np.ndarray  # uint32 [triangles, 3]
    has_uvs: bool = True  # without, "uv" is all zeros


@dataclass(frozen=True)
class TextureSet:
    """Maps that share their uv, in either form or both."""

    source: Material | None = None
    compressed: Sampler | None = None  # by either method: what a file holds, or will hold
    # By texture mode: other codecs' results, and the paper's sampler where it is not `compressed` itself.
    baselines: dict[str, Sampler] = field(default_factory=dict)

    @property
    def spec(self) -> MaterialSpec:
        either = self.source or self.compressed
        assert either is not None
        return either.spec

    def made_by(self, method: str) -> Sampler | None:
        """Finds its sampler of one method, "paper" or "codec"."""
        if self.compressed is not None and self.compressed.method in (method, "plain"):
            return self.compressed
        return self.baselines.get("paper") if method == "paper" else None

    def with_sampler(self, method: str, sampler: Sampler) -> "TextureSet":
        """Adds or replaces the sampler of one method, and keeps that of the other."""
        if method == "paper":
            return replace(self, baselines=self.baselines | {"paper": sampler})
        paper = self.made_by("paper")
        return replace(self, compressed=sampler, baselines=self.baselines | ({"paper": paper} if paper else {}))

    def drawn_as(self, texture: str) -> str:
        """Names what a texture mode draws: itself, or what stands in where this set lacks that form."""
        if texture in self.baselines or (texture == "paper" and self.made_by("paper")):
            return texture
        if texture.startswith("din") and self.compressed is not None:
            return "paper" if self.compressed.method == "paper" else texture
        return "source" if self.source else "decoded"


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
    offsets: dict[str, tuple[float, ...]] = field(default_factory=dict)  # linear, and added last


@dataclass(frozen=True)
class Part:
    mesh: int
    surface: int
    matrix: np.ndarray = field(default_factory=lambda: np.eye(4, dtype=np.float32))  # model to world; 32 or 64 bits


@dataclass(frozen=True)
class Model:
    name: str
    meshes: list[Mesh]
    parts: list[Part]
    surfaces: list[Surface]
    texture_sets: list[TextureSet]
    volume: Volume | None = None  # in place of meshes; an SDF has the first surface
    used_elsewhere: frozenset[int] = frozenset()  # the sets that are also used beyond these parts

    def validate(self) -> None:
        """Raises ValueError unless every index and number is safe to hand to a GPU."""
        for mesh in self.meshes:
            count = len(mesh.attributes["position"])
            for name in {"normal", "tangent", "uv"} | mesh.attributes.keys():
                values = mesh.attributes[name]
                if (
                    values.shape != (count, ATTRIBUTES[name])
                    or values.dtype != np.float32
                    or not np.isfinite(values).all()
                ):
                    raise ValueError(f"a mesh's {name} values are not {count} rows of {ATTRIBUTES[name]} finite floats")
            if mesh.triangles.dtype != np.uint32 or mesh.triangles.shape[1:] != (3,) or mesh.triangles.max() >= count:
                raise ValueError("a mesh's triangles are invalid")
        if not self.parts:
            raise ValueError("there is nothing to draw")
        for part in self.parts:
            known = part.mesh in range(len(self.meshes)) and part.surface in range(len(self.surfaces))
            if not known or part.matrix.shape != (4, 4) or not np.isfinite(part.matrix).all():
                raise ValueError("a part's mesh, surface or transform is invalid")
        for surface in self.surfaces:
            sizes = [
                (values, ROLES[role].channels) for role, values in (*surface.factors.items(), *surface.offsets.items())
            ]
            sizes += [(layer.transform, 6) for layer in surface.layers] + [((surface.alpha_cutoff,), 1)]
            numbers = all(len(values) == size and all(abs(value) < 1e30 for value in values) for values, size in sizes)
            layers = all(
                type(l.texture_set) is int and 0 <= l.texture_set < len(self.texture_sets) for l in surface.layers
            )
            if not (numbers and layers and surface.alpha in ("opaque", "mask", "blend")):
                raise ValueError(f"the material {surface.name!r} has an invalid value")

    def part_bounds(self) -> np.ndarray:
        """The corners of each part's bounding box, or the volume's, in the world: [parts, 8, 3]."""
        positions = [mesh.attributes["position"] for mesh in self.meshes]
        boxes = [np.stack(np.meshgrid(*zip(p.min(0), p.max(0), strict=True)), -1).reshape(8, 3) for p in positions]
        placed = [(boxes[part.mesh], part.matrix) for part in self.parts]
        placed += [(corner_points((2, 2, 2)), np.linalg.inv(self.volume.to_cube))] if self.volume else []
        return np.array([box @ matrix[:3, :3].T + matrix[:3, 3] for box, matrix in placed])

    def far_centre(self) -> np.ndarray | None:
        """Its centre, if that is so far from the origin that it needs 64-bit transforms."""
        corners = self.part_bounds().reshape(-1, 3)
        return far_centre(corners.min(0), corners.max(0)) if self.parts else None

    def near_origin(self) -> "Model":
        """Moved there if it must be, for a GPU's 32-bit floats."""
        if (centre := self.far_centre()) is None:
            return self
        shift = translation(-centre)
        return replace(self, parts=[replace(part, matrix=shift @ part.matrix) for part in self.parts])

    def only_compressed(self) -> "Model":
        """Without the sets that have no compressed form."""
        kept = [index for index, textures in enumerate(self.texture_sets) if textures.compressed]
        surfaces = [
            replace(
                s,
                layers=tuple(
                    replace(l, texture_set=kept.index(l.texture_set)) for l in s.layers if l.texture_set in kept
                ),
            )
            for s in self.surfaces
        ]
        return Model(self.name, self.meshes, self.parts, surfaces, [self.texture_sets[index] for index in kept])

    def with_texture_set(self, textures: TextureSet) -> "Model":
        """The same shapes, all covered by one material."""
        alpha: Literal["opaque", "mask"] = "mask" if textures.spec.roles.get("opacity") == (None,) else "opaque"
        surface = Surface(textures.spec.name, (Layer(0),), alpha=alpha, double_sided=True)
        parts = [Part(part.mesh, 0, part.matrix) for part in self.parts]
        return Model(self.name, self.meshes, parts, [surface], [textures], used_elsewhere=frozenset({0}))
