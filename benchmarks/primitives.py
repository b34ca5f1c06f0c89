"""The paper's comparison of four primitives on isotropic GGX, with docs/images/primitives.svg.

Each family grows until it reaches the PSNR of our 16² and 8² arrays. Every value counts as a half float,
a multiply and an add are a FLOP each, and a bilinear read is three lerps of three FLOPs a channel.
"""

import itertools
from collections.abc import Callable

import torch
from matplotlib.figure import Figure
from torch import nn

from din import DifferentiableArray
from din.training.ggx import STEPS, fit_ggx, indirection, log_distribution

from .common import ROOT, row


def mlp(inputs: int, width: int, depth: int) -> nn.Sequential:
    linears = [nn.Linear(*pair) for pair in itertools.pairwise([inputs, *[width] * depth, 1])]
    return nn.Sequential(*itertools.chain(*((layer, nn.ReLU()) for layer in linears[:-1])), linears[-1])


def table(side: int) -> nn.Module:
    start = log_distribution(DifferentiableArray((side, side), 2).values().detach()).clamp(-16, 16)
    return nn.Sequential(DifferentiableArray((side, side), 1, init=start))


FAMILIES: dict[str, tuple[Callable[[int], nn.Module], tuple[int, ...]]] = {
    "indirection": (lambda side: indirection(side, side // 2), (16,)),
    "MLP": (lambda width: mlp(2, width, 4), (16, 32, 64, 128)),
    "lookup": (table, (16, 24, 32, 48, 64, 96, 128)),
    "lookup + MLP": (
        lambda side: nn.Sequential(DifferentiableArray((side, side), 2, nonlinearity="triangle"), mlp(2, 16, 2)),
        (8, 12, 16, 24, 32),
    ),
}


def costs(model: nn.Module) -> tuple[int, int, int]:
    """Parameter bytes, FLOPs a pixel, and bytes read a pixel."""
    channels = sum(m.cells.shape[-1] for m in model.modules() if isinstance(m, DifferentiableArray))
    weights = sum(p.numel() for m in model.modules() if isinstance(m, nn.Linear) for p in m.parameters())
    return 2 * sum(p.numel() for p in model.parameters()), 9 * channels + 2 * weights, 2 * (4 * channels + weights)


def main() -> None:
    results, target = {}, 0.0
    row("Primitive", "size", "PSNR", "parameter bytes", "FLOPs", "bytes read")
    for name, (build, sizes) in FAMILIES.items():
        for size in sizes:
            torch.manual_seed(0)
            psnr = fit_ggx(model := build(size), STEPS, 0)
            if psnr >= (target := target or psnr - 1):
                break
        results[name] = costs(model)
        row(name, size, psnr, *results[name])
    figure = Figure((8, 2.4), layout="constrained")
    titles = ("parameter bytes", "FLOPs a pixel", "bytes read a pixel")
    for axes, title, values in zip(
        figure.subplots(1, 3, sharey=True), titles, zip(*results.values(), strict=True), strict=True
    ):
        bars = axes.barh(list(results), values, color=["#d1440f", *["#8899aa"] * 3], log=True)
        axes.bar_label(bars, padding=2)
        axes.set(title=title, xlim=(1, 300 * max(values)))
    figure.savefig(ROOT / "docs/images/primitives.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
