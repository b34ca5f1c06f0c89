"""The paper's learned Disney BRDF: three encoders and five run-time arrays. See docs/brdf.md.

f · NoL = tint · p + q, so no array learns a colour. shaders/shading/din.glsl is its twin.
"""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from din.training.array import DifferentiableArray, Nonlinearity

from .disney import Controls, alphas, luminance_and_tint, schlick_weight, smith_denominator

SIDE = 16


class PositiveArray(DifferentiableArray):
    """Learns logarithms, so that cells which differ by orders of magnitude learn at one relative rate."""

    def _invert(self, values: Tensor) -> Tensor:
        return values.log()

    def values(self) -> Tensor:
        return self.cells.exp().clamp(max=6e4)  # within half floats


def tabulate(
    size: Sequence[int],
    function: Callable[..., Sequence[Tensor]],
    kind: type[DifferentiableArray] = DifferentiableArray,
    nonlinearity: Nonlinearity = "none",
) -> DifferentiableArray:
    """An array that starts as `function` of its coordinates."""
    coordinates = DifferentiableArray(size, len(size)).values().detach().unbind(-1)
    values = torch.stack(list(function(*coordinates)), -1)
    return kind(size, values.shape[-1], init=values, nonlinearity=nonlinearity)


def _roughness(a0: Tensor) -> Tensor:
    """Where the encoder starts: steps that are nearly equal in ratio, from the smallest α up to 1."""
    return 0.04 * (1.04 / 0.05) ** a0 * 1.25 - 0.04


def _encode_roughness(roughness: Tensor, anisotropic: Tensor) -> list[Tensor]:
    a0 = ((roughness + 0.04) / 0.05).log() / math.log(1.04 / 0.05)
    return [a0.clamp(0, 1), -(1 - 0.9 * anisotropic).log10()]


def _distribution(a0: Tensor, a1: Tensor) -> list[Tensor]:
    """Logarithms, which a line between two cells follows well."""
    ax, ay = alphas(_roughness(a0), (1 - 10**-a1) / 0.9)
    scale = (math.pi * ax * ay).sqrt()
    return [(scale / ax**2).log2(), (scale / ay**2).log2(), scale.log2()]


def _coat(g: Tensor) -> list[Tensor]:
    a2 = (0.1 * 0.01**g) ** 2
    scale = math.pi * a2.log() / (a2 - 1)
    # The second is stored 1024 times too large: it would else be a denormal half float.
    return [scale, scale * a2 * 1024]


def _masking(openness: Tensor, NoV: Tensor) -> list[Tensor]:
    """Half of Smith's G1. The openness is NoL / √(αx² ToL² + αy² BoL² + NoL²)."""
    return [openness / (1 + openness)]


def _diffuse(NoL: Tensor, NoV: Tensor) -> list[Tensor]:
    SL, SV = schlick_weight(NoL), schlick_weight(NoV)
    flat = 1.25 * ((1 - SL) * (1 - SV) * (1 / (NoL + NoV + 1e-6) - 0.5) + 0.5)
    l, v = (torch.stack([(1 - c**2).sqrt(), 0 * c, c], -1) for c in (NoL, NoV))
    coat = 1 / (smith_denominator(l, 0.25, 0.25) * smith_denominator(v, 0.25, 0.25))
    return [(SL + SV) * NoL, (1 - SL / 2) * (1 - SV / 2) * NoL, flat * NoL, coat[..., 0]]


def _fresnel(LoH: Tensor, NoL: Tensor) -> list[Tensor]:
    S = schlick_weight(LoH)
    return [S * NoL, 0.25 * (0.04 + 0.96 * S) * NoL, 1 - S, S]


class LearnedDisney(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        square = (SIDE, SIDE)
        # Encoders: functions of the controls alone.
        self.encode_roughness = tabulate((128, SIDE), _encode_roughness, nonlinearity="sine")
        self.encode_gloss = tabulate((128,), lambda gloss: [-(1 - 0.99 * gloss).log10() / 2], nonlinearity="sine")
        self.encode_diffuse = tabulate(square, lambda r, s: [2 * r / math.pi, (1 - s) / math.pi, s / math.pi])
        # Run-time arrays.
        self.distribution = tabulate(square, _distribution)
        self.coat = tabulate((SIDE,), _coat, PositiveArray)
        self.light_masking = tabulate(square, _masking)
        self.diffuse = tabulate(square, _diffuse)
        self.fresnel = tabulate(square, _fresnel)

    def forward(self, base_color: Tensor, c: Controls, l: Tensor, v: Tensor) -> Tensor:
        """f · NoL, with the arguments of `disney`."""
        h = normalize(l + v, dim=-1)
        h2, NoL, NoV, LoH = h * h, l[:, 2:], v[:, 2:], (l * h).sum(-1, keepdim=True)
        luminance, tint = luminance_and_tint(base_color)
        dielectric = 1 - c["metallic"]

        a = self.encode_roughness(torch.cat([c["roughness"], c["anisotropic"]], -1))
        k = self.encode_diffuse(torch.cat([c["roughness"], c["subsurface"]], -1)) * dielectric * luminance
        c0, c1 = self.coat(self.encode_gloss(c["clearcoat_gloss"])).split(1, -1)
        distribution = self.distribution(a).exp2()
        ax, ay = (distribution[:, 2:] / distribution[:, :2]).sqrt().split(1, -1)
        masking = self.light_masking(torch.cat([NoL / (smith_denominator(l, ax, ay) - NoL), NoV], -1))
        g0, g1, g2, coat_masking = self.diffuse(torch.cat([NoL, NoV], -1)).split(1, -1)
        sheen, coat_fresnel, w0, w90 = self.fresnel(torch.cat([LoH, NoL], -1)).split(1, -1)

        metal = masking / ((distribution * h2).sum(-1, keepdim=True) ** 2 * smith_denominator(v, ax, ay))
        coat = coat_fresnel * coat_masking / (c0 * (h2[:, :1] + h2[:, 1:2]) + c1 / 1024 * h2[:, 2:])
        sheen = sheen * c["sheen"] * dielectric
        specular = 0.08 * c["specular"] * dielectric
        p = (k * torch.cat([g0 * LoH**2, g1, g2], -1)).sum(-1, keepdim=True) + sheen * c["sheen_tint"]
        p = p + metal * w0 * (specular * c["specular_tint"] + c["metallic"] * luminance)
        q = metal * (w0 * specular * (1 - c["specular_tint"]) + w90) + sheen * (1 - c["sheen_tint"])
        f = tint * p + q + c["clearcoat"] * coat
        return torch.where((NoL > 0) & (NoV > 0), f.clamp_min(0), 0.0)
