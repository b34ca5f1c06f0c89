"""An uncompressed material, and the description of channels that it shares with a compressed one."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from din.imaging.grid import Wrap
from din.imaging.resample import bilinear_resize, strips
from din.system.limits import LARGE_TEXELS, MAX_SIDE, check_memory
from din.system.threads import parallel_map

from .roles import ROLES

_MOST_HALF = 65504
_STRIPS_AT_ONCE = 4  # each is held until the digest has taken it


@dataclass(frozen=True)
class MaterialSpec:
    """A material's size and channels.

    Values are "stored" values (see `Role.encoding`). Normals are OpenGL-style, with green pointing up
    the image, and v = 0 is the image's top row.
    """

    name: str
    size: tuple[int, int]  # width, height
    wrap: tuple[Wrap, Wrap]
    # For each role that is present and each of its channels: a constant, or None where it varies.
    roles: dict[str, tuple[float | None, ...]]
    source_bytes: int  # of the varying channels at 8 bits, each map at its own size, without mips
    digest: str  # of the source's texels: tells whether a folder is still this material's source

    def __post_init__(self) -> None:
        if len(self.size) != 2 or not all(type(side) is int and 1 <= side <= MAX_SIDE for side in self.size):
            raise ValueError(f"size {self.size} is not two sides of 1 to {MAX_SIDE}")
        if len(self.wrap) != 2 or not set(self.wrap) <= set(get_args(Wrap)):
            raise ValueError(f"wrap {self.wrap} is not one of clamp, repeat or mirror for each axis")
        if not (isinstance(self.name, str) and re.fullmatch("[0-9a-f]{16}", self.digest)):
            raise ValueError("the name or the digest is invalid")
        if type(self.source_bytes) is not int or not 0 <= self.source_bytes < 1 << 53:
            raise ValueError("the source's byte count is invalid")
        for role, values in self.roles.items():
            if role not in ROLES or len(values) != ROLES[role].channels:
                raise ValueError(f"there is no role {role!r} with {len(values)} channels")
            if not all(value is None or abs(value) < 1e30 for value in values):
                raise ValueError(f"a constant of {role} is not finite")

    @property
    def channels(self) -> list[tuple[str, int]]:
        """The (role, component) of each varying channel, in the order that texels hold them."""
        return [
            (role, component)
            for role in ROLES
            for component, value in enumerate(self.roles.get(role, ()))
            if value is None
        ]

    @property
    def side(self) -> float:
        """Texels per unit of uv length: `lod = log2(footprint · side)`."""
        return math.sqrt(self.size[0] * self.size[1])

    def split(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """From varying channels [..., C] to every present role [..., its channels], constants filled in."""
        columns = iter(np.moveaxis(values, -1, 0))
        return {
            role: np.stack(
                [
                    next(columns) if value is None else np.full(values.shape[:-1], value, np.float32)
                    for value in self.roles[role]
                ],
                -1,
            )
            for role in ROLES
            if role in self.roles
        }


def empty_texels(size: Sequence[int], channels: int, large: bool) -> np.ndarray:
    """[height, width, channel] of float32. For a `large` material they are half floats, and lie plane by plane."""
    if large:
        return np.moveaxis(np.empty((channels, size[1], size[0]), np.float16), 0, -1)
    return np.empty((size[1], size[0], channels), np.float32)


def channel_bounds(texels: np.ndarray) -> np.ndarray:
    # One axis at a time and never in half floats, since NumPy vectorises only that.
    parts = (texels[rows].astype(np.float32, copy=False) for rows in strips(texels.shape))
    lows, highs = zip(*((part.min(0), part.max(0)) for part in parts), strict=True)
    return np.stack([np.min(lows, 0).min(0), np.max(highs, 0).max(0)])


def _varies(image: np.ndarray) -> bool:
    """Whether any texel differs from the first. It stops at the first strip that has one."""
    first_row = np.tile(image[0, 0], (image.shape[1], 1))
    return any((image[rows] != first_row).any() for rows in strips(image.shape))


@dataclass(frozen=True)
class Material:
    spec: MaterialSpec
    texels: np.ndarray  # [height, width, C] from `empty_texels`: the varying channels; C may be 0
    alpha_cutoff: float | None = 0.5  # of the alpha test that it is drawn with, or None if there is none
    used: np.ndarray | None = None  # see usage.py; None where any texel may be seen

    @cached_property
    def bounds(self) -> np.ndarray:
        """[2, C]: each channel's lowest and highest value."""
        return channel_bounds(self.texels)

    @classmethod
    def from_maps(
        cls,
        name: str,
        maps: Mapping[str, np.ndarray | Sequence[float] | float],
        wrap: tuple[Wrap, Wrap] = ("repeat", "repeat"),
    ) -> "Material":
        """Each role is an image [height, width(, channels)] or a constant. Smaller maps are enlarged."""
        images = {}
        for role in sorted(maps, key=list(ROLES).index):
            image = np.asarray(maps[role])
            image = image if image.dtype == np.float16 else image.astype(np.float32, copy=False)
            images[role] = image.reshape(1, 1, -1) if image.ndim < 2 else np.atleast_3d(image)
        # A constant map, however large, does not set the size, unless all are constant.
        sizing = [image for image in images.values() if _varies(image)] or list(images.values())
        height, width = (max((image.shape[axis] for image in sizing), default=1) for axis in (0, 1))
        large, count = width * height > LARGE_TEXELS, sum(image.shape[2] for image in images.values())
        check_memory((4 if large else 8) * width * height * count, f"{name}, at {width}x{height},")
        roles: dict[str, tuple[float | None, ...]] = {}
        planes = []
        for role, image in images.items():
            of_role = [(plane, _varies(plane)) for plane in np.split(image, image.shape[2], 2)]
            roles[role] = tuple(None if varies else round(float(plane[0, 0, 0]), 7) for plane, varies in of_role)
            planes += [plane for plane, varies in of_role if varies]
        source_bytes, texels = sum(plane.size for plane in planes), empty_texels((width, height), len(planes), large)
        digest = hashlib.sha256(repr((texels.shape, roles)).encode())

        def fill(rows: slice) -> np.ndarray:
            """Writes those rows of `texels`, and returns them in the precision of the maps."""
            resized = [bilinear_resize(plane, (width, height), wrap, rows) for plane in planes]
            if not large and np.result_type(*resized) == texels.dtype:
                return np.concatenate(resized, -1, out=texels[rows])
            strip = np.concatenate(resized, -1)
            texels[rows] = strip.clip(-_MOST_HALF, _MOST_HALF) if large and strip.dtype != np.float16 else strip
            return np.ascontiguousarray(strip)

        parts = strips(texels.shape) if planes else []
        for first in range(0, len(parts), _STRIPS_AT_ONCE):
            for strip in parallel_map(fill, parts[first : first + _STRIPS_AT_ONCE]):
                digest.update(strip.reshape(-1).data)
        return cls(MaterialSpec(name, (width, height), wrap, roles, source_bytes, digest.hexdigest()[:16]), texels)
