"""The analytic Disney BRDF without glass, in Li's formulation (UCSD CSE 272, homework 1).

Controls, all in [0, 1]: roughness, metallic, subsurface, specular, specular_tint, anisotropic, sheen,
sheen_tint, clearcoat and clearcoat_gloss. Directions are unit vectors in the tangent frame, with z
along the normal. shaders/shading/reference.glsl is the same model in GLSL.
"""

import math
from collections.abc import Mapping

import torch
from torch import Tensor
from torch.nn.functional import normalize

Controls = Mapping[str, Tensor]  # each [N, 1]


def luminance_and_tint(base_color: Tensor) -> tuple[Tensor, Tensor]:
    luminance = base_color @ base_color.new_tensor([[0.2126], [0.7152], [0.0722]])
    return luminance, torch.where(luminance > 0, base_color / luminance.clamp_min(1e-12), 1.0)


def schlick_weight(cosine: Tensor) -> Tensor:
    return (1 - cosine).clamp_min(0) ** 5


def alphas(roughness: Tensor, anisotropic: Tensor) -> tuple[Tensor, Tensor]:
    aspect = (1 - 0.9 * anisotropic).sqrt()
    return (roughness**2 / aspect).clamp_min(1e-4), (roughness**2 * aspect).clamp_min(1e-4)


def smith_denominator(w: Tensor, ax: Tensor | float, ay: Tensor | float) -> Tensor:
    """2 wz / G1(w), which stays finite at grazing angles."""
    x, y, z = w.split(1, -1)
    return z + ((x * ax) ** 2 + (y * ay) ** 2 + z**2).sqrt()


def disney(base_color: Tensor, c: Controls, l: Tensor, v: Tensor) -> Tensor:
    """f · NoL, [N, 3], for linear `base_color` [N, 3], light `l` [N, 3] and view `v` [N, 3]."""
    h = normalize(l + v, dim=-1)
    ToH, BoH, NoH = h.split(1, -1)
    NoL, NoV, LoH = l[:, 2:], v[:, 2:], (l * h).sum(-1, keepdim=True)
    _, tint = luminance_and_tint(base_color)
    dielectric, fresnel = 1 - c["metallic"], schlick_weight(LoH)

    def retro(f90: Tensor) -> Tensor:
        return (1 + (f90 - 1) * schlick_weight(NoL)) * (1 + (f90 - 1) * schlick_weight(NoV))

    grazing = c["roughness"] * LoH**2
    flat = 1.25 * (retro(grazing) * (1 / (NoL + NoV) - 0.5) + 0.5)
    diffuse = base_color / math.pi * torch.lerp(retro(0.5 + 2 * grazing), flat, c["subsurface"])
    sheen = c["sheen"] * (1 + (tint - 1) * c["sheen_tint"]) * fresnel

    ax, ay = alphas(c["roughness"], c["anisotropic"])
    D = 1 / (math.pi * ax * ay * ((ToH / ax) ** 2 + (BoH / ay) ** 2 + NoH**2) ** 2)
    C0 = 0.08 * c["specular"] * dielectric * (1 + (tint - 1) * c["specular_tint"]) + c["metallic"] * base_color
    metal = (C0 + (1 - C0) * fresnel) * D / (smith_denominator(l, ax, ay) * smith_denominator(v, ax, ay))

    a2 = (0.1 - 0.099 * c["clearcoat_gloss"]) ** 2
    Dc = (a2 - 1) / (math.pi * a2.log() * (ToH**2 + BoH**2 + a2 * NoH**2))
    coat = (0.04 + 0.96 * fresnel) * Dc / (smith_denominator(l, 0.25, 0.25) * smith_denominator(v, 0.25, 0.25))

    f = dielectric * (diffuse + sheen) + metal + 0.25 * c["clearcoat"] * coat
    return torch.where((NoL > 0) & (NoV > 0), f * NoL, 0.0)
