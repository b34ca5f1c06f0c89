"""Fits the environment BRDF of the split-sum approximation (Karis 2013) with two small arrays, and exports it.

python examples/fit_environment_brdf.py environment-brdf
"""

import sys

import torch
from torch import Tensor

import din

DIRECTIONS = 1024


def environment_brdf(x: Tensor) -> Tensor:
    """Integrates GGX over the hemisphere at x = (NoV, roughness) [N, 2]. The albedo is f0 · A + B; returns (A, B)."""
    NoV = x[:, :1].clamp_min(1e-3)
    alpha = x[:, 1:].square().clamp_min(1e-3)
    ToV = (1 - NoV**2).sqrt()

    # Half vectors among the normals that the eye sees (Dupuy and Benyoub 2023), on a golden spiral.
    index = torch.arange(DIRECTIONS) + 0.5
    angle = index * torch.pi * (3 - 5**0.5)
    stretched_x, stretched_z = torch.nn.functional.normalize(torch.cat([alpha * ToV, NoV], 1)).split(1, 1)
    z = (1 - index / DIRECTIONS) * (1 + stretched_z) - stretched_z  # [N, directions]
    radius = (1 - z**2).clamp_min(0).sqrt()
    h = torch.stack([alpha * (radius * angle.cos() + stretched_x), alpha * radius * angle.sin(), z + stretched_z])
    ToH, _, NoH = h / h.square().sum(0).sqrt()
    VoH = (ToV * ToH + NoV * NoH).clamp(0, 1)
    NoL = (2 * VoH * NoH - NoV).clamp_min(0)

    # Height-correlated Smith masking, over that of the view alone (Heitz 2014).
    view = (alpha**2 + (1 - alpha**2) * NoV**2).sqrt()
    light = (alpha**2 + (1 - alpha**2) * NoL**2).sqrt()
    weight = NoL * (NoV + view) / (NoL * view + NoV * light)
    fresnel = (1 - VoH) ** 5
    return torch.stack([(weight * (1 - fresnel)).mean(1), (weight * fresnel).mean(1)], 1)


def plain_table(side: int) -> din.DifferentiableArray:
    """Makes an array whose cells start as the function's values."""
    places = din.DifferentiableArray((side, side), 2).values().detach()  # the ramp: each cell holds its own place
    values = environment_brdf(places.reshape(-1, 2))
    return din.DifferentiableArray((side, side), 2, init=values.reshape(side, side, 2))


def train(model: torch.nn.Module, x: Tensor, y: Tensor) -> None:
    def loss() -> Tensor:
        batch = torch.randint(len(x), (1024,))
        return (model(x[batch]) - y[batch]).square().mean()

    din.fit(model, loss, steps=600, rate=0.01)


def psnr(model: torch.nn.Module, x: Tensor, y: Tensor) -> float:
    return -10 * (model(x) - y).square().mean().log10().item()


def main(folder: str) -> None:
    torch.manual_seed(0)
    x, unseen_x = torch.rand(8192, 2), torch.rand(2048, 2)
    y, unseen_y = (torch.cat([environment_brdf(part) for part in each.split(256)]) for each in (x, unseen_x))

    primary = din.DifferentiableArray((8, 8), 2, nonlinearity="triangle")  # starts as the identity
    cascade = plain_table(8)
    model = torch.nn.Sequential(primary, cascade)
    train(model, x, y)
    print(f"two arrays of 8x8: {psnr(model, unseen_x, unseen_y):.1f} dB")

    table = plain_table(12)
    train(table, x, y)
    print(f"one table of 12x12: {psnr(table, unseen_x, unseen_y):.1f} dB")

    din.export(model, folder)


if __name__ == "__main__":
    main(sys.argv[1])
