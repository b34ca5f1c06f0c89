"""What a model shows of a material: where, how large, and how much an error there moves a pixel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from din.imaging.grid import wrap_index
from din.imaging.resample import bilinear_resize, box_resize

from .material import Material
from .sensitivity import sensitivities
from .usage import mask_size

_SHADED_SIDE = 96  # places along a side at which the material is shaded
_AREA_SIDE = 64
_AREA_POINTS = 100_000
_MOST_DENSITY = 6.0  # a place counts at most so many times as much as the mean, or as little: cameras do come close
_EVEN_SHARE = 0.15  # of a channel's mean sensitivity, which every place has: a program may light it otherwise
_LEAST_SENSITIVITY = 2e-3
_FRAME_PIXELS = 1500  # across the model's bounding sphere
_TYPICAL_SLANT = 0.5  # in levels


@dataclass(frozen=True)
class Appearance:
    """Some triangles that are drawn with a material."""

    uvs: np.ndarray  # [triangles, 3, 2], with the texture's transform applied; may be empty
    areas: np.ndarray  # [triangles]: in the world, over the square of the model's diameter
    # By role, linear: the surface's factors. A role that is in another set has its mean multiplied in.
    factors: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    unlit: bool = False


@dataclass(frozen=True)
class Visibility:
    area: float  # of all its triangles, over the square of the model's diameter
    density: np.ndarray  # [y, x], coarse: the area on the model for each unit of used uv, against its mean
    sensitivity: np.ndarray  # [y, x, channel], coarse: a pixel's squared change over a channel's
    mean_lod: float | None  # when the model fills a frame; None if that is not known


def _density(material: Material, uvs: np.ndarray, areas: np.ndarray, uv_areas: np.ndarray) -> np.ndarray:
    """Scatters points over the triangles, and weighs each cell's area on the model against its area in uv."""
    even = np.ones((1, 1), np.float32)
    if material.used is None or not areas.sum() > 0:
        return even
    rng = np.random.default_rng(0)
    chances = areas / areas.sum() + uv_areas / (uv_areas.sum() + 1e-30)
    edges = np.cumsum(chances)
    triangles = edges[:-1].searchsorted((np.arange(_AREA_POINTS) + 0.5) * edges[-1] / _AREA_POINTS)
    points = np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(3), _AREA_POINTS), uvs[triangles])
    cells = np.floor(points.clip(-1e6, 1e6) * _AREA_SIDE).astype(np.int64)
    x, y = (wrap_index(cells[:, axis], _AREA_SIDE, material.spec.wrap[axis]) for axis in (0, 1))
    on_model = np.bincount(y * _AREA_SIDE + x, areas[triangles] / chances[triangles], _AREA_SIDE**2)
    # Triangles may share texels, so the uv's area is that of the mask.
    used = material.used[..., None].astype(np.float32)
    resize = box_resize if min(used.shape[:2]) >= _AREA_SIDE else bilinear_resize
    covered = resize(used, (_AREA_SIDE, _AREA_SIDE)).ravel()
    mean = on_model.sum() / covered.sum()
    density = (on_model + 0.1 * mean) / (covered + 0.1) / mean  # a cell that is hardly used counts as the mean
    return np.asarray(density.clip(1 / _MOST_DENSITY, _MOST_DENSITY).reshape(_AREA_SIDE, _AREA_SIDE), np.float32)


def _sensitivity(material: Material, appearances: Sequence[Appearance]) -> np.ndarray:
    """Returns the highest that any of the appearances has."""
    spec = material.spec
    size = [min(_SHADED_SIDE, side) for side in mask_size(spec.size)]
    stride = max(1, min(spec.size) // (4 * _SHADED_SIDE))
    means = box_resize(material.texels[::stride, ::stride].astype(np.float32), size)
    maps = spec.split(means.reshape(-1, means.shape[2]))
    looks = {(tuple(sorted(one.factors.items())), one.unlit): one for one in appearances}
    highest = np.full((len(spec.channels), math.prod(size)), _LEAST_SENSITIVITY, np.float32)
    for look in list(looks.values())[:16]:
        by_role = sensitivities(maps, look.factors, unlit=look.unlit)
        np.maximum(highest, [by_role[role][:, component] for role, component in spec.channels], out=highest)
    highest += np.float32(_EVEN_SHARE) * (highest.mean(1, keepdims=True) - highest)
    return highest.T.reshape(size[1], size[0], -1)


def visibility(material: Material, appearances: Sequence[Appearance]) -> Visibility:
    """Takes a material with its mask of used texels, if it has one, and at least one appearance."""
    uvs = np.concatenate([one.uvs for one in appearances]).astype(np.float64)
    areas = np.concatenate([one.areas for one in appearances]).astype(np.float64)
    first, second = uvs[:, 1] - uvs[:, 0], uvs[:, 2] - uvs[:, 0]
    uv_areas = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
    mean_lod = None
    if areas.sum() > 0:
        texels_per_pixel = uv_areas * math.prod(material.spec.size) / (areas * _FRAME_PIXELS**2 + 1e-30)
        lods = (np.log2(texels_per_pixel + 1e-30) / 2 + _TYPICAL_SLANT).clip(0, 3)
        mean_lod = float(np.average(lods, weights=areas))
    density = _density(material, uvs, areas, uv_areas)
    return Visibility(float(areas.sum()), density, _sensitivity(material, appearances), mean_lod)
