"""The materials that the paper's figures are repeated on, and their samplers."""

from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.common import OUT, SKIP
from din.assets.gallery import materials as built_in
from din.format import container
from din.inputs.libraries import find_materials
from din.inputs.materials.loading import load_material
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.training.material import compress_material


@cache
def sources(materials: Path | None) -> list[Material]:
    """Loads every material below a folder, or without one, those of the built-in scene."""
    if materials is None:
        return [built_in.material(name) for name in built_in.RECIPES]
    entries = [entry for entry in find_materials([materials]) if entry.suffix == ".din"]
    return [load_material(entry.inputs, skip=SKIP) for entry in entries]


def trained(material: Material, ratio: float, method: str = "paper", **options: Any) -> Sampler:
    """Trains a sampler, or takes it from out/ if it is there. `options` are those of `CompressOptions`."""
    settings = [f"{key}={value}" for key, value in sorted(options.items())]
    label = "-".join([material.spec.name, material.spec.digest[:6], method, f"{ratio:g}", *settings])
    path = OUT / "paper" / f"{label}.din"
    if not path.exists():
        sampler = compress_material(material, CompressOptions(ratio=ratio, method=method, **options))
        container.save(sampler.to_asset(), path)
    return Sampler.load(path)
