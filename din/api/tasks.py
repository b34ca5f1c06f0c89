"""`din train`."""

from typing import Any

from .. import container
from ..errors import InputError, needs_extra
from ..progress import Progress, silent
from .compressing import check_output
from .files import PathLike, info


def train_brdf(
    output: PathLike, *, steps: int | None = None, seed: int = 0, progress: Progress = silent
) -> dict[str, Any]:
    """Fits the learned Disney BRDF's tables. The defaults reproduce the shipped ones."""
    path = check_output(output)
    if steps is not None and steps < 1:
        raise InputError(f"steps must be at least 1, not {steps}")
    with needs_extra("train"):
        from ..training import brdf

    asset = brdf.train_brdf(steps=steps or brdf.STEPS, seed=seed, progress=progress)
    container.save(asset, path)
    return info(path) | asset.meta
