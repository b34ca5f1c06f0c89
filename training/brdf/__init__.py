"""The Disney BRDF: the analytic reference, and the forms learned from it."""

import torch

from din.assets import FOLDER
from din.format import container
from din.format.asset import Asset
from din.system.progress import Progress, part, silent
from din.training.array import DifferentiableArray

from .fast import FastDisney
from .fit import fit
from .learned import LearnedDisney

STEPS = 2500
MODELS: dict[str, type[torch.nn.Module]] = {"din": LearnedDisney, "din-fast": FastDisney}


def _rate(name: str) -> float:
    """The learning rate of the array `name`. Pointers move slowly."""
    if name.startswith(("encode_roughness", "encode_gloss")):
        return 1e-4
    return 3e-3 if name.startswith(("distribution", "coat")) else 6e-3


def train_brdf(*, steps: int = STEPS, seed: int = 0, progress: Progress = silent) -> Asset:
    arrays, scores = {}, {}
    for index, (shading, kind) in enumerate(MODELS.items()):
        model, stage = kind(), part(progress, index / len(MODELS), (index + 1) / len(MODELS))
        scores[shading] = round(fit(model, steps, seed, stage, _rate), 2)
        for name, array in model.named_children():
            assert isinstance(array, DifferentiableArray)
            (arrays[name],) = array.export("16f")
    return Asset("brdf", arrays, meta={"psnr": scores["din"], "fast_psnr": scores["din-fast"]})


def load_arrays(model: torch.nn.Module, asset: Asset) -> None:
    """Replaces the model's arrays by the file's, frozen."""
    for name, _ in list(model.named_children()):
        array = asset.arrays[name]
        frozen = DifferentiableArray(array.size, array.channels, init=torch.from_numpy(array.cells()))
        setattr(model, name, frozen.requires_grad_(False))


def frozen_brdf(*, metal_gradient_limit: float | None = None) -> LearnedDisney:
    """Loads the shipped `din` BRDF. Gradients pass through it to its arguments, and its arrays stay as they are."""
    model = LearnedDisney(metal_gradient_limit=metal_gradient_limit)
    load_arrays(model, container.load(FOLDER / "brdf.din", "brdf"))
    return model
