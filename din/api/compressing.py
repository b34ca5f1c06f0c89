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

from din.evaluation.scores import texture_scores
from din.format import container
from din.format.asset import Asset
from din.inputs import provenance
from din.inputs.materials.loading import load_material
from din.inputs.models.loading import is_model, load_model
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.models.bundle import model_to_asset
from din.models.model import Model, TextureSet
from din.system import atomic
from din.system.errors import InputError
from din.system.paths import PathLike, as_paths
from din.system.progress import Progress, silent
from din.training.checkpoint import Run

from .files import info
from .results import Compressed

log = logging.getLogger("din")


def train_sampler(material: Material, options: CompressOptions, run: Run, *, lenient: bool = False) -> Sampler:
    from din.training.material import compress_material  # numba is slow to import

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
    ratio: float | None = None,
    target_psnr: float | None = None,
    preset: str = "default",
    layout: str = "default",
    weights: Mapping[str, float] | None = None,
    mips: bool = True,
    fetches: int | None = None,
    cascade_dimensions: int | None = None,
    shading_loss: float = 0.0,
    steps: int | None = None,
    backend: str | None = None,
    device: str = "cpu",
    seed: int = 0,
    normal_convention: str | None = None,
    wrap: str | None = None,
    maps: Mapping[str, PathLike] | None = None,
    skip: Collection[str] = (),
    progress: Progress = silent,
) -> Compressed:
    """Compresses a material, an image or a model into a `.din` file.

    Returns its `info`, "filtered_psnr", the texel PSNR as "psnr", and "seconds".

    ratio               the source's bytes ÷ ours. Left out, it is 12, or as near as a tiny material can get.
    target_psnr         in place of a ratio: the texel PSNR that the smallest possible file must reach
    preset              how long to search and train: "fast", "default" or "best"
    layout              "default", "mobile" for the same without BC formats, or "paper" for the supplement's
    weights             how much an error in a role counts, such as {"normal": 2}; 1 for the others
    mips                False for an image that is never minified: it then has no levels of detail
    fetches             the most filtered fetches that a sample may take, 2 to 8; left out, 5 for nine channels
    cascade_dimensions  2, 3 or 4; left out, 2, or 3 without mips, or the paper's own
    shading_loss        from 0 to below 1: the share of the loss that compares shaded samples
    steps               passes over the material, in place of the preset's
    backend             "fused" for the numba kernel or "torch"; left out, the one that suits `device`
    device              a torch device
    seed                the same seed gives the same file
    normal_convention   "opengl" or "directx", in place of what the normal map's name or data says
    wrap                "repeat", "clamp" or "mirror", or one for each axis as "u,v"
    maps                the file for a role, as "FILE" or "FILE:CHANNELS", in place of the one found
    skip                roles to leave out
    progress            is called with the fraction done and the filtered PSNR so far, or None

    If the run is stopped, the same call goes on from where it was.
    """
    started = time.perf_counter()
    settings = CompressOptions(
        ratio=ratio, target_psnr=target_psnr, preset=preset, layout=layout, weights=weights or {}, mips=mips,
        cascade_dimensions=cascade_dimensions, shading_loss=shading_loss, steps=steps, backend=backend,
        device=device, seed=seed, fetches=fetches,
    )  # fmt: skip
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
    filtered, texel = texture_scores(sets)
    return {**info(path), "filtered_psnr": filtered, "psnr": texel, "seconds": time.perf_counter() - started}
