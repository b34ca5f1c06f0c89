"""`din-fast`: a Disney BRDF whose array is indexed by the material and the view only. See docs/brdf.md.

It is fetched once a pixel. What is left for each light is a rational function of the unnormalised half
vector H = l + v, with no square root. shaders/shading/din-fast.glsl is its twin.
"""

import math

import torch
from torch import Tensor, nn

from din.training.array import DifferentiableArray

from .disney import Controls, alphas, luminance_and_tint, schlick_weight, smith_denominator
from .learned import SIDE, tabulate

# (k0, k1, k2, c) of the diffuse lobe, k0 + (k1 + roughness · k2 · |H|²) / (NoL + c), are a sum of these rows, each
# pair times 1 and Schlick's weight of NoV. The second pair counts by `subsurface`, the third by its first quarter,
# where the lobe changes its shape, and the last row by `subsurface` · NoV. Zeros stay zero, and cost nothing.
_DIFFUSE = [
    [0.315, -0.005, 0.005, 0.01], [-0.04, -0.1, 0.13, 0.5],
    [-0.27, 0.5, 0.0, -0.18], [0.0, -0.2, -0.04, 0.0],
    [0.0, -0.03, 0.0, 0.5], [0.0, 0.0, 0.0, -0.7],
    [0.0, -0.15, 0.0, 0.72],
]  # fmt: skip
# (a, b, c, d) of the clearcoat's scale, (a + Schlick's weight) · NoV / (NoV + b) · (c + d √α): its Fresnel and
# masking terms at its highlight, and its distribution's normalisation.
_COAT = [[0.038, 0.38, 0.007, 0.063]]


def _specular(root_NoV: Tensor, roughness: Tensor) -> list[Tensor]:
    """Starts as Karis's masking, and as the quartic that is nearest to Schlick's weight."""
    alpha = roughness**2
    return [alpha / (2 - alpha), 1 / (2 - alpha) / math.pi, 0.65 + 0 * alpha, 0.18 + 0 * alpha]


def _coefficients(rows: list[list[float]]) -> DifferentiableArray:
    start = torch.tensor(rows)
    array = DifferentiableArray((len(rows),), len(rows[0]), init=start, nonlinearity="none")
    array.cells.register_hook(lambda gradient: gradient * (start != 0))
    return array


class FastDisney(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.fast_specular = tabulate((2 * SIDE, SIDE), _specular)
        self.fast_diffuse, self.fast_coat = _coefficients(_DIFFUSE), _coefficients(_COAT)

    def forward(self, base_color: Tensor, c: Controls, l: Tensor, v: Tensor) -> Tensor:
        """f · NoL, with the arguments of `disney`."""
        NoL, NoV, roughness = l[:, 2:], v[:, 2:], c["roughness"]
        luminance, tint = luminance_and_tint(base_color)
        dielectric, specular = 1 - c["metallic"], 0.08 * c["specular"] * (1 - c["metallic"])
        masking, gain, root, steepness = self.fast_specular(torch.cat([NoV.sqrt(), roughness], -1)).split(1, -1)
        view_weight = schlick_weight(NoV)
        flat, onset = c["subsurface"], (4 * c["subsurface"]).clamp(max=1)
        terms = [share * term for share in (1, flat, onset) for term in (torch.ones_like(NoV), view_weight)]
        k0, k1, k2, offset = (torch.cat([*terms, flat * NoV], -1) @ self.fast_diffuse.values()).split(1, -1)
        ax, ay = alphas(roughness, c["anisotropic"])
        aspect = ax / ay
        gain = gain * ax**2 * aspect / smith_denominator(v, ax, ay)
        floor, knee, low, rise = self.fast_coat.values()[0]
        coat_alpha = 0.1 - 0.099 * c["clearcoat_gloss"]
        coat = c["clearcoat"] * (floor + view_weight) * NoV / (NoV + knee) * (low + rise * coat_alpha.sqrt())
        sheen, transmitted = c["sheen"] * dielectric, 1 - view_weight * (1 - roughness) ** 2

        x2, y2, z2 = ((l + v) ** 2).split(1, -1)
        length2 = x2 + y2 + z2
        metal = gain * (length2 / (x2 + aspect**2 * y2 + ax**2 * z2)) ** 2 / (NoL + masking.clamp_min(1e-4))
        fresnel = steepness / (root.clamp_min(0.05) + length2) ** 4
        p = dielectric * luminance * (k0 + (k1 + k2 * roughness * length2) / (NoL + offset.clamp_min(0.01)))
        p = p + metal * transmitted * (specular * c["specular_tint"] + c["metallic"] * luminance)
        q = metal * (transmitted * specular * (1 - c["specular_tint"]) + fresnel)
        q = q + coat / (x2 + y2 + coat_alpha**2 * z2)
        f = tint * p + q + fresnel * sheen * (1 + (tint - 1) * c["sheen_tint"])
        return torch.where((NoL > 0) & (NoV > 0), f.clamp_min(0) * NoL, 0.0)
