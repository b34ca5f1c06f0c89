"""`din-fast`: a Disney BRDF whose tables are indexed by the material and the view only. See docs/brdf.md.

They are fetched once a pixel. What is left for each light is a rational function of the unnormalised half
vector H = l + v, with no square root. shaders/shading/din-fast.glsl is its twin.
"""

import math

import torch
from torch import Tensor, nn

from .disney import Controls, alphas, luminance_and_tint, schlick_weight, smith_denominator
from .learned import SIDE, tabulate


def _specular(root_NoV: Tensor, roughness: Tensor) -> list[Tensor]:
    """Starts as Karis's masking, and as the quartic that is nearest to Schlick's weight."""
    alpha = roughness**2
    return [alpha / (2 - alpha), 1 / (2 - alpha), 0.65 + 0 * alpha, 0.18 + 0 * alpha]


def _diffuse(root_NoV: Tensor, subsurface: Tensor) -> list[Tensor]:
    """(k0, k1, k2, c) of k0 + (k1 + roughness · k2 · |H|²) / (NoL + c)."""
    NoV = root_NoV**2
    base = (1 - schlick_weight(NoV) / 2) / math.pi
    ends = ((1.15 * base, 0.25), (-0.09 * base, 0.25), (0.02 + 0 * NoV, 0.02), (0.15 + 0 * NoV, NoV + 0.15))
    return [rough + (flat - rough) * subsurface for rough, flat in ends]


class FastDisney(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.fast_specular = tabulate((2 * SIDE, SIDE), _specular)
        self.fast_diffuse = tabulate((2 * SIDE, SIDE // 2), _diffuse)

    def forward(self, base_color: Tensor, c: Controls, l: Tensor, v: Tensor) -> Tensor:
        """f · NoL, with the arguments of `disney`."""
        NoL, NoV = l[:, 2:], v[:, 2:]
        luminance, tint = luminance_and_tint(base_color)
        dielectric, specular = 1 - c["metallic"], 0.08 * c["specular"] * (1 - c["metallic"])
        masking, gain, root, steepness = self.fast_specular(torch.cat([NoV.sqrt(), c["roughness"]], -1)).split(1, -1)
        k0, k1, k2, offset = self.fast_diffuse(torch.cat([NoV.sqrt(), c["subsurface"]], -1)).split(1, -1)
        ax, ay = alphas(c["roughness"], c["anisotropic"])
        gain = gain / (math.pi * ax * ay * smith_denominator(v, ax, ay))
        coat_alpha2 = (0.1 - 0.099 * c["clearcoat_gloss"]) ** 2
        # Its Fresnel and masking terms are taken at the highlight, where l mirrors v.
        coat = (0.04 + 0.96 * schlick_weight(NoV)) * (2 * NoV / smith_denominator(v, 0.25, 0.25)) ** 2
        coat = coat * c["clearcoat"] * (coat_alpha2 - 1) / (4 * math.pi * coat_alpha2.log())
        sheen, transmitted = c["sheen"] * dielectric, 1 - schlick_weight(NoV) * (1 - c["roughness"]) ** 2

        x2, y2, z2 = ((l + v) ** 2).split(1, -1)
        length2 = x2 + y2 + z2
        metal = gain * (length2 / (x2 / ax**2 + y2 / ay**2 + z2)) ** 2 / (NoL + masking.clamp_min(1e-4))
        fresnel = steepness / (root.clamp_min(0.05) + length2) ** 4
        p = (
            dielectric * luminance * (k0 + (k1 + k2 * c["roughness"] * length2) / (NoL + offset.clamp_min(0.01)))
            + fresnel * sheen * c["sheen_tint"]
        )
        p = p + metal * transmitted * (specular * c["specular_tint"] + c["metallic"] * luminance)
        q = metal * (transmitted * specular * (1 - c["specular_tint"]) + fresnel) + fresnel * sheen * (
            1 - c["sheen_tint"]
        )
        f = tint * p + q + coat / (x2 + y2 + coat_alpha2 * z2)
        return torch.where((NoL > 0) & (NoV > 0), f.clamp_min(0) * NoL, 0.0)
