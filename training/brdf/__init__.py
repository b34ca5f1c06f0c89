"""The Disney BRDF: the analytic reference, and the forms learned from it."""

import torch

from ...asset import Asset
from ...progress import Progress, silent
from ..array import DifferentiableArray
from .fit import fit
from .learned import LearnedDisney

STEPS = 2000


def train_brdf(*, steps: int = STEPS, seed: int = 0, progress: Progress = silent) -> Asset:
    model = LearnedDisney()
    psnr = fit(model, steps, seed, progress, lambda name: 1e-4 if "encode" in name else 3e-3)
    tables = {name: table for name, table in model.named_children() if isinstance(table, DifferentiableArray)}
    return Asset(
        "brdf", {name: table.export("16f")[0] for name, table in tables.items()}, meta={"psnr": round(psnr, 2)}
    )


def load_tables(model: torch.nn.Module, asset: Asset) -> None:
    """Replaces the model's arrays by the file's, frozen."""
    for name, _ in list(model.named_children()):
        array = asset.arrays[name]
        table = DifferentiableArray(array.size, array.channels, init=torch.from_numpy(array.cells()))
        setattr(model, name, table.requires_grad_(False))
