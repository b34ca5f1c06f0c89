"""Shades a material's channels in torch, under one light and an even sky. Both shading losses train under it."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import normalize

from din.materials.material import MaterialSpec
from din.materials.roles import CONTROLS, ROLES

_SUN = 1.2  # the light's irradiance, on the scale of `displayed`
_SKY = 0.15  # the ambient radiance
_LEAST_NOL = 1e-4
_LEAST_NOV = 0.02  # a normal map can turn a surface away from the eye


def cosine_directions(count: int, generator: torch.Generator | None) -> Tensor:
    """Draws unit vectors [count, 3], cosine-weighted about the geometric normal."""
    radius2, turn = torch.rand(2, count, 1, generator=generator)
    angle = 2 * torch.pi * turn
    return torch.cat([radius2.sqrt() * angle.cos(), radius2.sqrt() * angle.sin(), (1 - radius2).sqrt()], 1)


def _by_role(spec: MaterialSpec, channels: Tensor) -> dict[str, Tensor]:
    """From the varying channels [N, C] to every role [N, its channels], with constants and defaults filled in."""
    columns = iter(channels.unbind(1))
    roles = {}
    for role, about in ROLES.items():
        values = spec.roles.get(role, about.default)
        planes = [next(columns) if value is None else channels.new_full((len(channels),), value) for value in values]
        roles[role] = torch.stack(planes, 1)
    return roles


def _linear(srgb: Tensor) -> Tensor:
    """The sRGB curve without its linear toe."""
    return ((srgb.clamp_min(0) + 0.055) / 1.055) ** 2.4


def _in_frame(frame: Tensor, direction: Tensor, least_cosine: float) -> Tensor:
    local = (frame * direction[:, None]).sum(2)
    return normalize(torch.cat([local[:, :2], local[:, 2:].clamp_min(least_cosine)], 1), dim=1)


def shade(spec: MaterialSpec, brdf: Callable[..., Tensor], channels: Tensor, l: Tensor, v: Tensor) -> Tensor:
    """Returns the radiance [N, 3]. `brdf` has the arguments of `disney`, and `l` and `v` are in tangent space."""
    roles = _by_role(spec, channels)
    normal = normalize(2 * roles["normal"] - 1, dim=1)
    tangent = normalize(normal.new_tensor([1.0, 0, 0]) - normal * normal[:, :1], dim=1)
    frame = torch.stack([tangent, torch.linalg.cross(normal, tangent), normal], 1)

    color = _linear(roles["base_color"])
    controls = {name: roles[name].clamp(0, 1) for name in CONTROLS}
    reflected = brdf(color, controls, _in_frame(frame, l, _LEAST_NOL), _in_frame(frame, v, _LEAST_NOV))
    return _SUN * reflected + _SKY * color * roles["occlusion"] + _linear(roles["emissive"])
