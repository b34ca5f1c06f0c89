"""`din-fast`: a Disney BRDF whose coefficients are set once a pixel. See docs/brdf.md.

What is left for each light is a rational function of the unnormalised half vector H = l + v, but for the masking of an
anisotropic surface. shaders/shading/din-fast.glsl is its twin.
"""

import math

import torch
from torch import Tensor, nn

from din.training.array import DifferentiableArray

from .disney import Controls, alphas, luminance_and_tint, schlick_weight, smith_denominator
from .learned import SIDE, PositiveArray, tabulate

# With r = 1 / (NoL + c), the diffuse lobe is k0 + (k1 + roughness · k2 · |H|²) r + (s0 + s1 r) / (NoL + NoV + s2).
# (k0, k1, k2, c) are a sum of these rows, times 1, the view's Schlick weight and the roughness, and each of those
# again times `subsurface`. Zeros stay zero, and cost nothing.
_DIFFUSE = [
    [0.337, -0.022, 0.008, 0.15], [-0.058, -0.08, 0.143, 0.5], [-0.05, 0.03, 0.0, 0.0],
    [-0.35, 0.04, -0.01, 0.0], [0.2, 0.08, -0.14, 0.0], [0.05, -0.03, 0.0, 0.0],
]  # fmt: skip
# (s0, s1, s2), times 1, the view's weight and the roughness. The first two count by `subsurface`.
_SUBSURFACE = [[0.46, -0.06, 0.01], [-0.4, 0.04, 0.0], [-0.01, 0.02, 0.0]]
# Schlick's weight is steepness / (root + |H|²)⁴, and f0 is dimmed by the view's weight times (a + b · roughness).
# These are (root, steepness, a, b), and what the view's weight adds to them.
_FRESNEL = [[0.65, 0.18, 0.9, -0.8], [0.01, 0.01, 0.01, 0.0]]
_MASKING = [[0.4, 0.3, 0.3]]  # an isotropic surface's knee, against α: times 1, the view's weight and α


def _coat(gloss: Tensor) -> list[Tensor]:
    """(a, b, c, α) of (a |H|² + b · Schlick's weight · NoV) / (NoV + c)² / (Hx² + Hy² + α² |H|²)."""
    alpha = 0.1 - 0.099 * gloss
    scale = 0.45 * (alpha**2 - 1) / (math.pi * (alpha**2).log())
    return [0.012 * scale, 0.5 * scale, 0.15 + 0 * alpha, alpha]


def _coefficients(rows: list[list[float]]) -> DifferentiableArray:
    start = torch.tensor(rows)
    array = DifferentiableArray((len(rows),), len(rows[0]), init=start, nonlinearity="none")
    array.cells.register_hook(lambda gradient: gradient * (start != 0))
    return array


class FastDisney(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.fast_specular = tabulate((2 * SIDE,), _coat, PositiveArray)
        self.fast_diffuse, self.fast_subsurface = _coefficients(_DIFFUSE), _coefficients(_SUBSURFACE)
        self.fast_fresnel, self.fast_masking = _coefficients(_FRESNEL), _coefficients(_MASKING)

    def forward(self, base_color: Tensor, c: Controls, l: Tensor, v: Tensor) -> Tensor:
        """f · NoL, with the arguments of `disney`."""
        NoL, NoV, roughness = l[:, 2:], v[:, 2:], c["roughness"]
        luminance, tint = luminance_and_tint(base_color)
        dielectric, specular = 1 - c["metallic"], 0.08 * c["specular"] * (1 - c["metallic"])
        one, view_weight = torch.ones_like(NoV), schlick_weight(NoV)
        ax, ay = alphas(roughness, c["anisotropic"])

        def summed(rows: DifferentiableArray, *weights: Tensor) -> tuple[Tensor, ...]:
            return (torch.cat(weights, -1) @ rows.values().reshape(len(weights), -1)).split(1, -1)

        flat, terms = c["subsurface"], (one, view_weight, roughness)
        k0, k1, k2, offset = summed(self.fast_diffuse, *terms, *(flat * term for term in terms))
        s0, s1, s2 = summed(self.fast_subsurface, *terms)
        root, steepness, dimming, by_roughness = summed(self.fast_fresnel, one, view_weight)
        transmitted = 1 - view_weight * (dimming + by_roughness * roughness)
        knee = ax * torch.lerp(summed(self.fast_masking, one, view_weight, ax)[0], one, ax.clamp(max=1))
        floor, rise, coat_knee, coat_alpha = self.fast_specular(c["clearcoat_gloss"]).split(1, -1)

        x2, y2, z2 = ((l + v) ** 2).split(1, -1)
        length2 = x2 + y2 + z2
        masking = torch.where(c["anisotropic"] > 0, smith_denominator(l, ax, ay), knee + (2 - knee) * NoL)
        D = (length2 / (x2 / ax**2 + y2 / ay**2 + z2)) ** 2 / (math.pi * ax * ay)
        metal, fresnel = D / (masking * smith_denominator(v, ax, ay)), steepness / (root + length2) ** 4
        r = 1 / (NoL + offset.clamp_min(0.01))
        diffuse = k0 + (k1 + k2 * roughness * length2) * r + flat * (s0 + s1 * r) / (NoL + NoV + s2)
        p = dielectric * luminance * diffuse
        p = p + metal * transmitted * (specular * c["specular_tint"] + c["metallic"] * luminance)
        q = metal * (transmitted * specular * (1 - c["specular_tint"]) + fresnel)
        coat = c["clearcoat"] * (floor * length2 + rise * fresnel * NoV) / (NoV + coat_knee) ** 2
        q = q + coat / (x2 + y2 + coat_alpha**2 * length2)
        f = tint * p + q + fresnel * c["sheen"] * dielectric * (1 + (tint - 1) * c["sheen_tint"])
        return torch.where((NoL > 0) & (NoV > 0), f.clamp_min(0) * NoL, 0.0)
