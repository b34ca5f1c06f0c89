"""Finds the texels that a model's triangles use."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

from din.imaging.grid import wrap_index
from din.materials.material import MaterialSpec
from din.materials.usage import mask_size

from .model import Model

_MOST_TILES = 9  # that the triangles may span, once each is moved to the first; beyond, all texels count as used
_PERIODS = {"repeat": 1, "mirror": 2}


def _mask(corners: np.ndarray, spec: MaterialSpec) -> np.ndarray | None:
    """From uvs [triangles, 3, 2]. None if it would hide next to nothing."""
    for axis, wrap in enumerate(spec.wrap):
        if period := _PERIODS.get(wrap):
            corners[..., axis] -= np.floor(corners[..., axis].min(1, keepdims=True) / period) * period
    size = np.array(mask_size(spec.size))
    low, high = np.floor(corners.min((0, 1)) * size) - 1, np.ceil(corners.max((0, 1)) * size) + 1
    if not np.prod((high - low) / size) <= _MOST_TILES or np.abs(low).max() > 1e9:
        return None
    canvas = Image.new("1", (int(high[0] - low[0]), int(high[1] - low[1])))
    draw = ImageDraw.Draw(canvas)
    for triangle in np.unique((corners * size - low).astype(np.int32).reshape(-1, 6), axis=0).tolist():
        draw.polygon(triangle, 1, 1)
    mask, (rows, columns) = np.zeros(size[::-1], bool), np.nonzero(np.asarray(canvas))
    mask[
        wrap_index(rows + int(low[1]), size[1], spec.wrap[1]), wrap_index(columns + int(low[0]), size[0], spec.wrap[0])
    ] = 1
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
                sets[index], source=replace(source, used=_mask(np.vstack(corners[index]), source.spec))
            )
    return replace(model, texture_sets=sets)
