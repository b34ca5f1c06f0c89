"""Where the arrays of the paper's sampler start, and how much each channel counts."""

from collections.abc import Mapping

import numpy as np

from din.imaging.grid import texel_centres
from din.imaging.resample import box_resize
from din.materials.material import Material, MaterialSpec
from din.materials.usage import used_texels
from din.training.linear import principal_axes, thinned

from .shape import Cells, Shape, value_range

# The supplement's start of the cascade. Roles that it does not name start at 0.
_RAMP_START_VALUES = {
    "base_color": (0.5, 0.5, 0.5),
    "normal": (0.5, 0.5, 1.0),
    "roughness": (0.5,),
    "occlusion": (1.0,),
}
_OUTLIER_PERCENT = 0.1  # of the latents at each end, which may start clipped


def error_scales(spec: MaterialSpec, weights: Mapping[str, float]) -> np.ndarray:
    """Returns the factor on each channel's error. A weight is that of the squared error, as in our codec."""
    of_channels = np.array([weights.get(role, 1.0) for role, _ in spec.channels], np.float32)
    return np.sqrt(of_channels / of_channels.mean())


def ramp_start(material: Material, shape: Shape) -> Cells:
    """The paper's start: each primary holds its own coordinates, and the cascade is flat."""
    width, height = shape.primary
    uv = texel_centres(shape.primary).reshape(height, width, 2)
    primary = uv[..., np.arange(shape.latents) % 2]
    footprint = np.linspace(0, 1, shape.footprint_cells)[:, None] if shape.lods else None
    values = [
        _RAMP_START_VALUES[role][component] if role in _RAMP_START_VALUES else 0.0
        for role, component in material.spec.channels
    ]
    cascade = np.broadcast_to(values, (*shape.cascade[::-1], len(values)))
    return Cells(primary, footprint, cascade)


def principal_start(material: Material, shape: Shape, scales: np.ndarray) -> Cells:
    """Our start: the primary holds the material's principal components, and the cascade maps them back.

    `scales` are those of `error_scales`.
    """
    shrunk = box_resize(material.texels, shape.primary).astype(np.float32) / value_range(material)
    seen = shrunk
    if material.used is not None:
        used = used_texels(material.used, shape.primary, slice(None))
        seen = shrunk[used] if used.any() else shrunk
    seen = thinned(seen)
    mean = seen.mean(0)

    axes = principal_axes((seen - mean) * scales, shape.latents)
    to_latents = scales[:, None] * axes
    from_latents = np.linalg.pinv(axes) / scales
    low, high = np.percentile((seen - mean) @ to_latents, [_OUTLIER_PERCENT, 100 - _OUTLIER_PERCENT], axis=0)
    low, high = low - 1e-4, high + 1e-4
    primary = ((shrunk - mean) @ to_latents - low) / (high - low)

    along_axis = np.linspace(0, 1, shape.cascade_side)
    pointers = np.stack(np.meshgrid(*[along_axis] * shape.latents, indexing="ij")[::-1], -1)
    detail = (low + pointers * (high - low)) @ from_latents

    footprint = None
    if shape.lods:
        # The detail fades towards the mean as the footprint grows. The root gives small footprints more of the axis.
        footprint = np.linspace(0, 1, shape.footprint_cells)[:, None] ** 0.25
        detail = np.multiply.outer(np.linspace(1, 0, shape.lods), detail)
    return Cells(primary.clip(0, 1), footprint, (mean + detail).clip(0, 1))
