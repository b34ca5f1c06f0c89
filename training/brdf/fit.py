"""Fits a learned BRDF to the analytic one."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from din.imaging.metrics import mse_to_psnr
from din.materials.roles import CONTROLS
from din.system.progress import Progress
from din.training import loop

from .disney import Controls, disney

Case = tuple[Tensor, Controls, Tensor, Tensor]  # the arguments of `disney`


def random_cases(count: int, generator: torch.Generator) -> Case:
    """Real geometry: l and v on the upper hemisphere, half of them near a highlight of any width."""

    def uniform(columns: int = 1) -> Tensor:
        return torch.rand(count, columns, generator=generator)

    def direction(cosine: Tensor) -> Tensor:
        sine, angle = (1 - cosine**2).sqrt(), 2 * math.pi * uniform()
        return torch.cat([sine * angle.cos(), sine * angle.sin(), cosine], -1)

    # Artists leave most controls at 0 or 1, so those get a share of their own.
    controls = {name: (2 * uniform() - 0.5).clamp(0, 1) for name in CONTROLS}
    controls["roughness"] = (1.4 * uniform() - 0.22).clamp(0, 1)
    v = direction(uniform() ** 0.6)
    angle = 2 * math.pi * uniform()
    slope = 10 ** (-3.5 * uniform() ** 1.5)
    h = normalize(torch.cat([slope * angle.cos(), slope * angle.sin(), torch.ones_like(slope)], -1), dim=-1)
    mirrored = 2 * (v * h).sum(-1, keepdim=True) * h - v
    l = torch.where((uniform() < 0.4) & (mirrored[:, 2:] > 0), mirrored, direction(uniform()))
    return uniform(3) ** (1 + uniform()) * (2 * uniform()).clamp(max=1), controls, l, v


def displayed(radiance: Tensor) -> Tensor:
    """Roughly what a screen shows, which keeps highlights of any height from swamping the loss."""
    return (1 - 1 / (1.005 + 2 * radiance)).sqrt()


def fit(
    model: nn.Module, steps: int, seed: int, progress: Progress, rate: Callable[[str], float], batch: int = 4096
) -> float:
    """`rate` gives the learning rate of a parameter by name. Returns the PSNR on fresh cases."""
    generator = torch.Generator().manual_seed(seed)

    def error(count: int, exposure: Tensor | float = 1.0) -> Tensor:
        case = random_cases(count, generator)
        return (displayed(exposure * model(*case)) - displayed(exposure * disney(*case))).square().mean()

    def loss() -> Tensor:
        return error(batch, 0.5 + 3 * torch.rand(batch, 1, generator=generator))

    loop.fit(model, loss, steps=steps, rate=rate, schedule="linear", progress=progress)
    with torch.no_grad():
        return mse_to_psnr(error(1 << 17).item())
