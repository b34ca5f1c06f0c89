"""Isotropic GGX from a 16² primary and an 8² cascade, as in the paper's supplement."""

import math

import torch
from torch import Tensor, nn

from din.format.asset import Asset
from din.imaging.metrics import mse_to_psnr
from din.system.progress import Progress, silent

from .array import DifferentiableArray
from .brdf.fit import displayed
from .loop import fit

STEPS = 1500


def log_distribution(x: Tensor) -> Tensor:
    """log2 D at [..., (sin^¼ θh, √roughness)]. Those roots give sharp highlights a fair share of the cells."""
    sine2, alpha2 = x[..., :1] ** 8, (x[..., 1:] ** 4).clamp_min(1e-4) ** 2
    return (alpha2 / (math.pi * (sine2 + alpha2 * (1 - sine2)) ** 2)).log2()


def error(model: nn.Module, count: int, generator: torch.Generator) -> Tensor:
    """Of the highlight as a screen shows it, on a dielectric and on a metal."""
    x = torch.rand(count, 2, generator=generator) ** torch.tensor([0.5, 0.6])
    x = x * torch.tensor([1.0, 0.85]) + torch.tensor([0.0, 0.15])
    reflectance = torch.tensor([0.01, 0.2])
    ours, truth = (displayed(reflectance * f(x).clamp(max=40).exp2()) for f in (model, log_distribution))
    return (ours - truth).square().mean()


def indirection(primary: int = 16, cascade: int = 8) -> nn.Sequential:
    start = log_distribution(DifferentiableArray((cascade, cascade), 2).values().detach()).clamp(-16, 16)
    return nn.Sequential(
        DifferentiableArray((primary, primary), 2, nonlinearity="triangle"),
        DifferentiableArray((cascade, cascade), 1, init=start),
    )


def fit_ggx(model: nn.Module, steps: int, seed: int, progress: Progress = silent) -> float:
    """Returns the PSNR on fresh samples. Arrays of log2 D learn faster than pointers and weights do."""
    generator = torch.Generator().manual_seed(seed)
    logs = {
        f"{name}.cells"
        for name, m in model.named_modules()
        if isinstance(m, DifferentiableArray) and m.nonlinearity == "none"
    }
    fit(
        model,
        lambda: error(model, 2048, generator),
        steps=steps,
        rate=lambda name: 0.05 if name in logs else 0.003,
        progress=progress,
    )
    with torch.no_grad():
        return mse_to_psnr(error(model, 1 << 17, generator).item())


def train_ggx(*, steps: int = STEPS, seed: int = 0, progress: Progress = silent) -> Asset:
    model = indirection()
    arrays = [array for array in model if isinstance(array, DifferentiableArray)]
    arrays[0].quantize = True
    psnr = fit_ggx(model, steps, seed, progress)
    (primary,), (cascade,) = arrays[0].export("8"), arrays[1].export("16f")
    return Asset("ggx", {"ggx_primary": primary, "ggx_cascade": cascade}, meta={"psnr": round(psnr, 2)})
