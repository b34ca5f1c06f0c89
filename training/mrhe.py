"""The paper's baseline, multi-resolution hash encoding (Müller et al. 2022), on our own primitive.

As the paper sets it up: six dense and two hashed levels of two 8-bit features, and an MLP of four layers
of sixteen.
"""

import itertools
import math
import time
from bisect import bisect_right
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from .array import DifferentiableArray
from .sizes import BudgetError

_DENSE, _HASHED, _FEATURES, _WIDTH, _COARSEST = 6, 2, 2, 16, 16
_PRIMES = (1, 2654435761, 805459861)
_BATCH = 1 << 14


class HashedLevel(nn.Module):
    def __init__(self, size: Sequence[int], entries: int) -> None:
        super().__init__()
        self.size, self.array = size, DifferentiableArray((entries,), _FEATURES, nonlinearity="triangle", init=0.5)

    def forward(self, x: Tensor) -> Tensor:
        position = x * (x.new_tensor(self.size) - 1)
        low = position.floor()
        index, weight = torch.zeros_like(x[:, :1], dtype=torch.long), torch.ones_like(x[:, :1])
        for cell, t, prime in zip(low.long().split(1, 1), (position - low).split(1, 1), _PRIMES, strict=False):
            index = torch.cat([index ^ cell * prime, index ^ (cell + 1) * prime], 1)
            weight = torch.cat([weight * (1 - t), weight * t], 1)
        values = self.array.values()
        corners = values.index_select(0, index.flatten() % len(values)).unflatten(0, index.shape)
        return (corners * weight[..., None]).sum(1)


class MRHE(nn.Module):
    """`finest` is the data's own resolution. The levels grow geometrically to it, and the hashed ones
    have as many entries as the budget allows, and never fewer than the largest dense one."""

    def __init__(self, finest: Sequence[int], channels: int, budget: int) -> None:
        super().__init__()
        widths = [(_DENSE + _HASHED) * _FEATURES, _WIDTH, _WIDTH, _WIDTH, channels]
        layers = [nn.Linear(*pair) for pair in itertools.pairwise(widths)]
        self.mlp = nn.Sequential(*itertools.chain(*((layer, nn.LeakyReLU()) for layer in layers[:-1])), layers[-1])
        mlp_bytes = 2 * sum(parameter.numel() for parameter in self.mlp.parameters())  # as half floats
        cells = (budget - mlp_bytes) // _FEATURES

        def scaled(side: float) -> list[int]:
            return [max(2, round(side * n / max(finest))) for n in finest]

        def dense(top: int) -> list[list[int]]:
            return [scaled(side) for side in np.geomspace(min(_COARSEST, top), top, _DENSE)]

        def too_large(top: int) -> bool:
            return sum(map(math.prod, dense(top))) + _HASHED * math.prod(scaled(top)) > cells

        if (top := 1 + bisect_right(range(2, max(3, max(finest))), False, key=too_large)) < 2:
            raise BudgetError(f"{budget} bytes are too few for MRHE")
        entries = (cells - sum(map(math.prod, dense(top)))) // _HASHED
        hashed = [HashedLevel(scaled(side), entries) for side in np.geomspace(top, max(finest), _HASHED + 1)[1:]]
        grids = [DifferentiableArray(size, _FEATURES, nonlinearity="triangle", init=0.5) for size in dense(top)]
        self.levels = nn.ModuleList(grids + hashed)
        self.nbytes = mlp_bytes + sum(parameter.numel() for parameter in self.levels.parameters())

    def forward(self, x: Tensor) -> Tensor:
        return self.mlp(4 * (torch.cat([level(x) for level in self.levels], 1) - 0.5))

    def predict(self, x: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return torch.cat([self(part) for part in torch.as_tensor(x, dtype=torch.float32).split(1 << 16)]).numpy()


def fit_mrhe(
    finest: Sequence[int],
    draw: Callable[[int], tuple[np.ndarray, np.ndarray]],
    budget: int,
    seconds: float,
    loss: Callable[[Tensor, Tensor], Tensor] = nn.functional.mse_loss,
) -> MRHE:
    """Trains for `seconds` on batches of (coordinates in [0, 1], targets) from `draw(count)`."""
    target = draw(_BATCH)[1]
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        model = MRHE(finest, target.shape[1], budget)
    model.mlp[-1].bias.data = torch.as_tensor(target.mean(0), dtype=torch.float32)
    optimiser = torch.optim.Adam(model.parameters(), betas=(0.9, 0.99), eps=1e-15, fused=True)
    start, done = time.perf_counter(), 0.0
    while done < 1:
        optimiser.param_groups[0]["lr"] = 0.012 * min(1, 2 * (1 - done))
        x, y = (torch.as_tensor(values, dtype=torch.float32) for values in draw(_BATCH))
        optimiser.zero_grad()
        loss(model(x), y).backward()
        optimiser.step()
        done = (time.perf_counter() - start) / seconds
    for module in model.modules():
        if isinstance(module, DifferentiableArray):
            module.quantize = True
    return model


def mrhe_texels(texels: np.ndarray, budget: int, seconds: float) -> tuple[np.ndarray, int]:
    """A material's LOD 0 through MRHE, and the bytes used. It is given the whole budget, with no mips to pay for."""
    height, width, channels = texels.shape
    x = np.stack(np.meshgrid(np.linspace(0, 1, width), np.linspace(0, 1, height)), -1).reshape(-1, 2).astype(np.float32)
    flat, rng = texels.reshape(-1, channels), np.random.default_rng(0)

    def draw(count: int) -> tuple[np.ndarray, np.ndarray]:
        chosen = rng.integers(0, len(x), count)
        return x[chosen], flat[chosen]

    model = fit_mrhe((width, height), draw, budget, seconds)
    return model.predict(x).clip(flat.min(0), flat.max(0)).reshape(texels.shape), model.nbytes
