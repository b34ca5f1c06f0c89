"""Signed distance fields and radiance fields, as stored, with their NumPy decoders. See docs/format.md."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from din.format.array import Array
from din.format.asset import Asset
from din.format.filtering import lookup

_BATCH = 1 << 16
Z_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])  # from the renderer's y-up world to a NeRF dataset's


@dataclass(frozen=True)
class Field:
    """A function on the unit cube: z = primary(x); c = cascades(pointer · [x, z, 1]); output · [x, z, c, 1]."""

    primary: Array
    cascades: tuple[Array, ...]  # four channels to each, all read at one pointer
    pointer: np.ndarray
    output: np.ndarray

    def __post_init__(self) -> None:
        inputs, axes = 3 + self.primary.channels, {len(cascade.size) for cascade in self.cascades}
        if (
            len(self.primary.size) != 3
            or axes not in ({1}, {3})
            or any(a.align != "corner" for a in self.arrays.values())
        ):
            raise ValueError("a field needs a corner-aligned 3D primary, and 1D or 3D cascades")
        shapes = (self.pointer.shape, self.output.shape[1:])
        if shapes != ((axes.pop(), inputs + 1), (inputs + sum(c.channels for c in self.cascades) + 1,)):
            raise ValueError(f"a field's matrices have the wrong shapes, {shapes}")
        if not (np.isfinite(self.pointer).all() and np.isfinite(self.output).all()):
            raise ValueError("a field's matrices are not finite")

    @property
    def arrays(self) -> dict[str, Array]:
        return {"primary": self.primary} | {f"cascade{index}": array for index, array in enumerate(self.cascades)}

    @cached_property
    def _cells(self) -> list[tuple[np.ndarray, Array]]:
        return [(array.cells(), array) for array in self.arrays.values()]

    def _batch(self, x: np.ndarray) -> np.ndarray:
        (cells, primary), *cascades = self._cells
        latent, one = [x, lookup(cells, x, primary.wrap, "corner")], np.ones((len(x), 1), np.float32)
        pointer = np.hstack([*latent, one]) @ self.pointer.T
        return np.hstack([*latent, *(lookup(c, pointer, a.wrap, "corner") for c, a in cascades), one]) @ self.output.T

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """[N, 3] in the unit cube → [N, channels]"""
        x = x.astype(np.float32)
        return np.concatenate([self._batch(x[start : start + _BATCH]) for start in range(0, max(1, len(x)), _BATCH)])


@dataclass(frozen=True)
class Volume:
    """Kind "sdf" has the field "distance"; kind "radiance" has "density" and "features"."""

    kind: str
    name: str
    box: np.ndarray  # [2, 3]: the unit cube's corners in the source's coordinates
    fields: dict[str, Field]
    # For each cell of a coarse grid over the cube, how many cells away the nearest occupied one is, on the
    # farthest axis. Rays leap by it. Outside occupied cells there is no surface and no density.
    skip: Array
    step: float  # along a ray, in the source's units
    facts: dict[str, Any]  # the rest of the file's meta

    def __post_init__(self) -> None:
        channels = {name: len(field.output) for name, field in self.fields.items()}
        if channels != {"sdf": {"distance": 1}, "radiance": {"density": 1, "features": 12}}[self.kind]:
            raise ValueError(f"a {self.kind} cannot have the fields {channels}")
        if self.box.shape != (2, 3) or not (np.isfinite(self.box).all() and (self.extent > 0).all()):
            raise ValueError("its box is empty")
        if not 1 < math.hypot(*self.extent) / self.step < 8192 or (self.skip.format, len(self.skip.size)) != ("r8", 3):
            raise ValueError("its step or its skip grid is invalid")

    @property
    def extent(self) -> np.ndarray:
        return self.box[1] - self.box[0]

    @property
    def arrays(self) -> dict[str, Array]:
        named = {f"{name}.{key}": array for name, field in self.fields.items() for key, array in field.arrays.items()}
        return named | {"skip": self.skip}

    @property
    def to_cube(self) -> np.ndarray:
        """[4, 4]: from the renderer's world to the unit cube."""
        turn = Z_UP if self.kind == "radiance" else np.eye(3)
        return np.vstack([np.column_stack([turn, -self.box[0]]) / self.extent[:, None], (0, 0, 0, 1)])

    def distance(self, points: np.ndarray) -> np.ndarray:
        """An SDF at points [N, 3] in the source's coordinates. Away from the surface only its sign holds."""
        return self.fields["distance"](((points - self.box[0]) / self.extent).clip(0, 1))[:, 0]

    def to_asset(self) -> Asset:
        tensors = {f"{name}.{key}": getattr(f, key) for name, f in self.fields.items() for key in ("pointer", "output")}
        return Asset(
            self.kind,
            self.arrays,
            tensors,
            self.facts | {"name": self.name, "box": self.box.tolist(), "step": self.step},
        )

    @classmethod
    def from_asset(cls, asset: Asset) -> "Volume":
        fields = {}
        for name in [key.removesuffix(".primary") for key in asset.arrays if key.endswith(".primary")]:
            cascades = tuple(array for key, array in sorted(asset.arrays.items()) if key.startswith(f"{name}.cascade"))
            matrices = asset.tensors[f"{name}.pointer"], asset.tensors[f"{name}.output"]
            fields[name] = Field(asset.arrays[f"{name}.primary"], cascades, *matrices)
        facts = dict(asset.meta)
        name, box, step = str(facts.pop("name")), np.array(facts.pop("box"), float), float(facts.pop("step"))
        return cls(asset.kind, name, box, fields, asset.arrays["skip"], step, facts)


def skip_distances(occupied: np.ndarray) -> np.ndarray:
    """The skip grid of a boolean grid [z, y, x], as uint8: repeated dilation, up to 32 cells."""
    distance, reached = np.zeros(occupied.shape, np.uint8), occupied
    for _ in range(32):
        distance += ~reached
        reached = dilate(reached)
    return distance


def dilate(mask: np.ndarray) -> np.ndarray:
    """By one cell on every axis, diagonals included."""
    for axis in range(mask.ndim):
        moved = np.moveaxis(mask, axis, 0)
        grown = moved.copy()
        grown[1:] |= moved[:-1]
        grown[:-1] |= moved[1:]
        mask = np.moveaxis(grown, 0, axis)
    return np.ascontiguousarray(mask)


def occupied_cells(points: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Which cells of a grid of `size` over the unit cube hold any of the points [N, 3]."""
    occupied = np.zeros(size[::-1], bool)
    occupied[tuple(np.clip((points * size).astype(np.int32), 0, np.subtract(size, 1)).T[::-1])] = True
    return occupied


def skip_array(occupied: np.ndarray) -> Array:
    return Array.from_cells([skip_distances(occupied)[..., None] / 255], align="texel")


def corner_points(size: tuple[int, ...], indices: np.ndarray | None = None) -> np.ndarray:
    """Where the cells of a corner-aligned grid lie in the unit cube: all, x fastest, or those of flat `indices`."""
    indices = np.arange(math.prod(size)) if indices is None else indices
    return (np.stack(np.unravel_index(indices, size[::-1])[::-1], -1) / np.maximum(np.subtract(size, 1), 1)).astype(
        np.float32
    )


def proportional(extent: np.ndarray, cells: float) -> tuple[int, ...]:
    """A grid of about that many cubic cells over a box."""
    side = (math.prod(extent) / cells) ** (1 / 3)
    return tuple(max(2, round(length / side)) for length in extent)
