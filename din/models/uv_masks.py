"""Finds the texels that a model's triangles use."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

from din.imaging.grid import wrap_index
from din.materials.material import MaterialSpec
from din.materials.usage import mask_size

from .model import Model

_MOST_TILES = 9  # that the triangles may span, once each is moved to the first; beyond, all texels count as used
_TRIANGLES_AT_ONCE = 1 << 15
_PERIODS = {"repeat": 1, "mirror": 2}


def _drawn(corners: np.ndarray, width: int, height: int) -> np.ndarray:
    """Marks the cells under some triangles, whose `corners` [triangles, 3, 2] are whole numbers."""
    first, second, third = corners.swapaxes(0, 1)
    spans = np.maximum(np.maximum(first, second), third) - np.minimum(np.minimum(first, second), third)
    is_large = (spans[:, 0] > 1) | (spans[:, 1] > 1)  # the others cover only the cells of their corners
    canvas = Image.new("1", (width, height))
    draw = ImageDraw.Draw(canvas)
    large = corners[is_large].reshape(-1, 6)  # in pieces below, since Python's own lists are large
    for start in range(0, len(large), _TRIANGLES_AT_ONCE):
        for triangle in large[start : start + _TRIANGLES_AT_ONCE].tolist():
            draw.polygon(triangle, 1, 1)
    cells = np.array(canvas)
    cells[corners[..., 1], corners[..., 0]] = True
    return cells


def used_mask(uvs: np.ndarray, spec: MaterialSpec) -> np.ndarray | None:
    """Marks the texels under `uvs` [triangles, 3, 2]. Returns None if that would hide next to nothing."""
    if not len(uvs):
        return None
    size = mask_size(spec.size)
    corners = np.empty(uvs.shape, np.int32)
    origin, sides = [], []
    for axis, wrap in enumerate(spec.wrap):
        along = uvs[..., axis].astype(np.float64)
        if period := _PERIODS.get(wrap):
            lowest = np.minimum(np.minimum(along[:, 0], along[:, 1]), along[:, 2])
            along -= np.floor(lowest / period)[:, None] * period
        along *= size[axis]
        low, high = np.floor(along.min()) - 1, np.ceil(along.max()) + 1
        if not max(-low, high) < 1e9:
            return None
        corners[..., axis] = along - low
        origin.append(int(low))
        sides.append(int(high - low))
    if math.prod(sides) > _MOST_TILES * math.prod(size):
        return None
    rows, columns = np.nonzero(_drawn(corners, *sides))
    mask = np.zeros(size[::-1], bool)
    rows = wrap_index(rows + origin[1], size[1], spec.wrap[1])
    mask[rows, wrap_index(columns + origin[0], size[0], spec.wrap[0])] = True
    return mask if 0 < mask.mean() < 0.98 else None


def with_masks(model: Model) -> Model:
    """Tells each source which of its texels are used, unless it is also used in ways that the parts do not show."""
    corners = defaultdict(list)
    for number, surface in dict.fromkeys((part.mesh, part.surface) for part in model.parts):
        mesh = model.meshes[number]
        for layer in model.surfaces[surface].layers:
            uv = mesh.attributes.get("uv1" if layer.uv_set else "uv", mesh.attributes["uv"])
            transform = np.reshape(layer.transform, (2, 3))
            corners[layer.texture_set].append((uv @ transform[:, :2].T + transform[:, 2])[mesh.triangles])
    sets = list(model.texture_sets)
    for index in corners.keys() - model.used_elsewhere:
        if source := sets[index].source:
            sets[index] = replace(
                sets[index], source=replace(source, used=used_mask(np.vstack(corners[index]), source.spec))
            )
    return replace(model, texture_sets=sets)
