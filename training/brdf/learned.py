"""The paper's learned Disney BRDF: three encoders and four run-time arrays. See docs/brdf.md.

No array learns a colour. shaders/shading/din.glsl is its twin.
"""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from din.training.array import DifferentiableArray, Nonlinearity

from .clipping import with_limited_slope
from .disney import Controls, alphas, luminance_and_tint, schlick_weight, smith_denominator

SIDE = 16
_COAT_PEAK_SCALE = 1024  # the clearcoat's denominator at its peak would else be a denormal half float


class PositiveArray(DifferentiableArray):
    """Learns logarithms, so that cells which differ by orders of magnitude learn at one relative rate.

    A cell that starts at zero stays there.
    """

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


def _encode_gloss(gloss: Tensor) -> list[Tensor]:
    return [-(1 - 0.99 * gloss).log10() / 2]


def _encode_diffuse(roughness: Tensor, subsurface: Tensor) -> list[Tensor]:
    """The weights of the three diffuse terms. None starts at zero, so that all can learn."""
    return [(weight / math.pi).clamp_min(0.003) for weight in (2 * roughness, 1 - subsurface, subsurface)]


def _distribution(a0: Tensor, a1: Tensor) -> list[Tensor]:
    """The weights of ToH², BoH² and NoH² in 1 / √D, as logarithms, which a line between two cells follows well."""
    ax, ay = alphas(_roughness(a0), (1 - 10**-a1) / 0.9)
    scale = (math.pi * ax * ay).sqrt()
    return [(scale / ax**2).log2(), (scale / ay**2).log2(), scale.log2()]


def _coat(g: Tensor) -> list[Tensor]:
    """The weights of 1 − NoH² and NoH² in the clearcoat's 1 / D."""
    a2 = (0.1 * 0.01**g) ** 2
    scale = math.pi * a2.log() / (a2 - 1)
    return [scale, scale * a2 * _COAT_PEAK_SCALE]


def _diffuse_terms(NoL: Tensor, root_NoV: Tensor) -> list[Tensor]:
    """The three diffuse terms and the clearcoat's masking. Each includes NoL, so a light at the horizon reads zeros."""
    NoV = root_NoV**2
    light_weight = schlick_weight(NoL)
    view_weight = schlick_weight(NoV)
    retro = light_weight + view_weight - light_weight * view_weight
    smooth = (1 - light_weight / 2) * (1 - view_weight / 2)
    flat = 1.25 * ((1 - light_weight) * (1 - view_weight) * (1 / (NoL + NoV + 1e-6) - 0.5) + 0.5)
    l, v = (torch.stack([(1 - cosine**2).sqrt(), 0 * cosine, cosine], -1) for cosine in (NoL, NoV))
    coat_masking = 1 / (smith_denominator(l, 0.25, 0.25) * smith_denominator(v, 0.25, 0.25))
    return [term * NoL for term in (retro + 0.01, smooth, flat, coat_masking[..., 0])]


def _specular_terms(openness: Tensor, LoH: Tensor) -> list[Tensor]:
    """The metal lobe's facing and grazing weights, each with the light's masking; the clearcoat's Fresnel; sheen."""
    masking = openness / (1 + openness)  # half of Smith's G1
    fresnel = schlick_weight(LoH)
    return [masking * (1 - fresnel), masking * fresnel, 0.25 * (0.04 + 0.96 * fresnel), fresnel]


def _tinted(tint: Tensor, amount: Tensor) -> Tensor:
    return 1 + (tint - 1) * amount


class LearnedDisney(nn.Module):
    """The Disney BRDF as small arrays, called like `disney`.

    `metal_gradient_limit` clips the gradients that flow back through the metal lobe, whose highlights have no bound.
    For each sample, an input gets at most that many times the gradient that reached the lobe.
    """

    def __init__(self, *, metal_gradient_limit: float | None = None) -> None:
        super().__init__()
        if metal_gradient_limit is not None and not metal_gradient_limit > 0:
            raise ValueError(f"metal_gradient_limit must be positive, not {metal_gradient_limit}")
        self.metal_gradient_limit = metal_gradient_limit
        square = (SIDE, SIDE)
        # Encoders: functions of the controls alone.
        self.encode_roughness = tabulate((128, SIDE), _encode_roughness, nonlinearity="sine")
        self.encode_gloss = tabulate((128,), _encode_gloss, nonlinearity="sine")
        self.encode_diffuse = tabulate(square, _encode_diffuse, PositiveArray)
        # Read once a pixel, through the encoders' pointers.
        self.distribution = tabulate(square, _distribution)
        self.coat = tabulate((SIDE,), _coat, PositiveArray)
        # Read once a light.
        self.diffuse_terms = tabulate(square, _diffuse_terms, PositiveArray)
        self.specular_terms = tabulate(square, _specular_terms, PositiveArray)

    def forward(self, base_color: Tensor, c: Controls, l: Tensor, v: Tensor) -> Tensor:
        """f · NoL, with the arguments of `disney`."""
        distribution, terms = self._specular_lookups(c, l, v)
        if self.metal_gradient_limit is None:
            metal = _metal_lobe(base_color, c, l, v, distribution, terms)
        else:
            metal = with_limited_slope(self._metal_lobe_alone, self.metal_gradient_limit, base_color, c, l, v)
        f = metal + self._other_lobes(base_color, c, l, v, terms)
        return torch.where((l[:, 2:] > 0) & (v[:, 2:] > 0), f, 0.0)

    def _specular_lookups(self, c: Controls, l: Tensor, v: Tensor) -> tuple[Tensor, Tensor]:
        """Returns the distribution's weights [N, 3] and the specular terms [N, 4]."""
        pointer = self.encode_roughness(torch.cat([c["roughness"], c["anisotropic"]], -1))
        distribution = self.distribution(pointer).exp2()
        # An isotropic surface's shader leaves the bitangent's weight out.
        distribution = torch.where(c["anisotropic"] > 0, distribution, distribution[:, [0, 0, 2]])
        openness = l[:, 2:] / _stretched_length(l, distribution)
        LoH = (l + v).norm(dim=-1, keepdim=True) / 2
        return distribution, self.specular_terms(torch.cat([openness, LoH], -1))

    def _metal_lobe_alone(self, base_color: Tensor, c: Controls, l: Tensor, v: Tensor) -> Tensor:
        """The metal lobe with lookups of its own, so that its gradients are apart from the other lobes'."""
        return _metal_lobe(base_color, c, l, v, *self._specular_lookups(c, l, v))

    def _other_lobes(self, base_color: Tensor, c: Controls, l: Tensor, v: Tensor, specular_terms: Tensor) -> Tensor:
        """Diffuse, sheen and clearcoat."""
        h = normalize(l + v, dim=-1)
        NoL = l[:, 2:]
        NoV = v[:, 2:].clamp_min(1e-6)
        LoH = (l * h).sum(-1, keepdim=True)
        _, _, coat_fresnel, sheen_fresnel = specular_terms.split(1, -1)
        retro, smooth, flat, coat_masking = self.diffuse_terms(torch.cat([NoL, NoV.sqrt()], -1)).split(1, -1)

        weights = self.encode_diffuse(torch.cat([c["roughness"], c["subsurface"]], -1))
        diffuse = base_color * (weights * torch.cat([retro * LoH**2, smooth, flat], -1)).sum(-1, keepdim=True)

        _, tint = luminance_and_tint(base_color)
        sheen = c["sheen"] * _tinted(tint, c["sheen_tint"]) * sheen_fresnel * NoL

        tail, peak = self.coat(self.encode_gloss(c["clearcoat_gloss"])).split(1, -1)
        sine2 = h[:, :2].square().sum(-1, keepdim=True)
        coat = coat_fresnel * coat_masking / torch.lerp(peak / _COAT_PEAK_SCALE, tail, sine2)
        return (1 - c["metallic"]) * (diffuse + sheen) + c["clearcoat"] * coat


def _stretched_length(w: Tensor, distribution: Tensor) -> Tensor:
    """√(αx² wx² + αy² wy² + wz²), with the widths that the distribution's weights imply."""
    return (distribution[:, 2:] / distribution * w**2).sum(-1, keepdim=True).sqrt()


def _metal_lobe(
    base_color: Tensor, c: Controls, l: Tensor, v: Tensor, distribution: Tensor, specular_terms: Tensor
) -> Tensor:
    h = normalize(l + v, dim=-1)
    D = 1 / (distribution * h**2).sum(-1, keepdim=True).clamp_min(1e-6) ** 2
    view_masking = v[:, 2:].clamp_min(0) + _stretched_length(v, distribution)
    _, tint = luminance_and_tint(base_color)
    f0 = 0.08 * c["specular"] * (1 - c["metallic"]) * _tinted(tint, c["specular_tint"]) + c["metallic"] * base_color
    facing, grazing, _, _ = specular_terms.split(1, -1)
    return (f0 * facing + grazing) * D / view_masking
