"""`din compress`, for one material or model."""

import logging
import os
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import atomic, container, provenance
from ..asset import Asset
from ..bundle import model_to_asset
from ..checkpoint import Run
from ..errors import InputError, needs_extra
from ..inputs.materials import PathLike, as_paths, load_material
from ..inputs.models import is_model, load_model
from ..material import Material
from ..metrics import mse_to_psnr
from ..model import Model, TextureSet
from ..options import CompressOptions
from ..progress import Progress, silent
from ..sampler import Sampler
from .files import info

log = logging.getLogger("din")


def train_sampler(material: Material, options: CompressOptions, run: Run, *, lenient: bool = False) -> Sampler:
    with needs_extra("train"):
        from ..training.material import compress_material

        return compress_material(material, options, run, lenient=lenient)


def train_model(model: Model, options: CompressOptions, run: Run) -> Model:
    """The model with every texture set compressed. Models often hold tiny textures, which get more room."""
    sources = [textures.source for textures in model.texture_sets if textures.source]
    edges = np.cumsum([0, *(1 + source.texels.size for source in sources)])

    def train(source: Material, stage: Run) -> Asset:
        return train_sampler(source, options, stage, lenient=True).to_asset()

    sets = []
    for index, source in enumerate(sources):
        stage = run.stage(f"set{index}", *edges[index : index + 2] / edges[-1])
        sets.append(TextureSet(source, Sampler.from_asset(stage.result(partial(train, source, stage)))))
    return replace(model, texture_sets=sets)


def texture_psnr(sets: Sequence[TextureSet]) -> float:
    """Over every varying channel of every set."""
    pairs = [
        (textures.compressed, textures.source.texels) for textures in sets if textures.compressed and textures.source
    ]
    error = sum(sampler.squared_error(texels) for sampler, texels in pairs)
    return mse_to_psnr(error / max(1, sum(texels.size for _, texels in pairs)))


def check_output(output: PathLike) -> Path:
    path = Path(output)
    # Catches `-o rock_color.png`, which would overwrite a source.
    if path.suffix.lower() != ".din":
        raise InputError(f"{path}: the output's name must end in .din")
    atomic.check_writable(path)
    return path


def compress(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    normal_convention: str | None = None,
    wrap: str | None = None,
    maps: Mapping[str, PathLike] | None = None,
    skip: Collection[str] = (),
    progress: Progress = silent,
    **options: Any,
) -> dict[str, Any]:
    """Compresses a material, an image or a model into a `.din` file. Returns its `info`, "psnr" and "seconds".

    The named keywords are those of `load_material`, and `options` are the fields of `CompressOptions`.
    `progress` is called with the fraction done and the PSNR so far, or None. If the run is stopped,
    the same call goes on from where it was.
    """
    started, settings = time.perf_counter(), CompressOptions(**options)
    paths, path = as_paths(inputs), check_output(output)
    reading: dict[str, Any] = {"normal_convention": normal_convention, "wrap": wrap, "maps": maps, "skip": skip}
    if any(map(is_model, paths)):
        if len(paths) > 1 or any(reading.values()):
            raise InputError(
                f"{paths[0]}: a model is compressed alone, and sets its own maps, wraps and normal convention"
            )
        model = load_model(paths[0])
        if not model.texture_sets:
            lacks = "textures" if any(mesh.has_uvs for mesh in model.meshes) else "uvs and no textures"
            log.warning("%s: has no %s, so only its geometry and constants are stored", paths[0], lacks)
        run = Run.resumable(progress, [s.spec for s in model.texture_sets], settings, os.path.abspath(path))
        model = train_model(model, settings, run)
        asset, sets = model_to_asset(model), model.texture_sets
    else:
        material = load_material(paths, **reading)
        run = Run.resumable(progress, material.spec, settings, os.path.abspath(path))
        sampler = train_sampler(material, settings, run)
        asset, sets = sampler.to_asset(), [TextureSet(material, sampler)]
    container.save(asset, path)
    run.finish()
    for textures in sets:
        provenance.remember(textures.spec, paths, reading)
    return info(path) | {"psnr": texture_psnr(sets), "seconds": time.perf_counter() - started}
