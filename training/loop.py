"""A training loop for any module built from arrays, with the supplement's fixes for artefacts."""

import math
from collections.abc import Callable
from typing import Literal

import torch
from torch import Tensor, nn

from din.system.progress import Progress, silent

from .array import DifferentiableArray

_SCHEDULES: dict[str, Callable[[float], float]] = {
    "constant": lambda done: 1.0,
    "linear": lambda done: 1 - done,
    "cosine": lambda done: (1 + math.cos(math.pi * done)) / 2,
}


def _along_own_axes(array: DifferentiableArray, cells: Tensor) -> list[Tensor]:
    """Each channel, viewed with the axis that it points along first: channel c goes with axis c, as in the ramp."""
    return [cells[..., c].movedim(-1 - c % len(array.size), 0) for c in range(cells.shape[-1])]


def monotonicity_penalty(array: DifferentiableArray) -> Tensor:
    """The mean amount by which a cell lies below its predecessor, beyond a tolerance of half a ramp step."""
    falls = [(c[:-1] - c[1:] - 0.5 / len(c)).relu().sum() / c.numel() for c in _along_own_axes(array, array.values())]
    return torch.stack(falls).mean()


def keep_monotonic(array: DifferentiableArray, before: Tensor) -> None:
    """Pins the outer cells, and lets no other go more than halfway to where a neighbour was `before`."""
    for cells, old in zip(_along_own_axes(array, array.cells.data), _along_own_axes(array, before), strict=True):
        halfway = (old[:-1] + old[1:]) / 2
        cells[1:-1].clamp_(halfway[:-1], halfway[1:])
        cells[0], cells[-1] = old[0], old[-1]


def fit(
    model: nn.Module,
    loss: Callable[[], Tensor],
    *,
    steps: int = 1000,
    rate: float | Callable[[str], float] = 0.01,
    schedule: Literal["constant", "linear", "cosine"] = "cosine",
    progress: Progress = silent,
) -> float:
    """Minimises `loss()`, which draws its own batch, with Adam. Returns the last loss.

    It heeds each array's `clip_gradient` and `monotonic`. `rate` may be a function of a parameter's name.
    """
    if schedule not in _SCHEDULES or steps < 1:
        raise ValueError(
            f"need at least one step and a schedule from {tuple(_SCHEDULES)}, not {steps} and {schedule!r}"
        )
    arrays = [module for module in model.modules() if isinstance(module, DifferentiableArray)]
    groups = [
        {"params": [value], "lr": rate(name) if callable(rate) else rate} for name, value in model.named_parameters()
    ]
    optimiser = torch.optim.Adam(groups, betas=(0.9, 0.99), eps=1e-12)
    scheduler = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: _SCHEDULES[schedule](step / steps))
    for step in range(steps):
        value = loss()
        optimiser.zero_grad()
        penalties = [
            array.monotonic_weight * monotonicity_penalty(array) for array in arrays if array.monotonic == "soft"
        ]
        sum(penalties, value).backward()
        for array in arrays:
            if array.clip_gradient is not None:
                nn.utils.clip_grad_value_(array.cells, array.clip_gradient)
        strict = [(array, array.cells.detach().clone()) for array in arrays if array.monotonic == "strict"]
        optimiser.step()
        scheduler.step()
        for array, before in strict:
            keep_monotonic(array, before)
        progress((step + 1) / steps, None)
    return value.item()
