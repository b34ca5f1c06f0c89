"""`din compress`, for one material or model."""

import logging
import os
import time
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from din.engines.glb import glb_bytes
from din.evaluation.scores import texture_scores
from din.format import container
from din.format.asset import Asset
from din.inputs import provenance
from din.inputs.materials.archives import unpacked
from din.inputs.materials.folders import walk
from din.inputs.materials.loading import load_material
from din.inputs.models.formats import is_gltf, is_model, refuse_foreign_model
from din.inputs.models.gltf import GltfReader
from din.inputs.models.gltf_extension import is_compressed_gltf
from din.inputs.models.loading import load_model, reading, with_alpha_cutoffs
from din.materials.material import Material
from din.materials.options import CompressOptions, check_fallback, default_fetches
from din.materials.sampler import Sampler
from din.models.bundle import model_to_asset
from din.models.model import Model, TextureSet
from din.models.texture_units import share_fetches
from din.models.uv_masks import with_masks
from din.system import atomic
from din.system.errors import InputError
from din.system.outputs import check_output, check_outputs
from din.system.paths import PathLike, as_paths
from din.system.progress import Progress, silent
from din.system.sources import collecting_sources
from din.system.temporary import shown_as
from din.training.checkpoint import Run

from .files import info
from .protecting import protected_files
from .results import Compressed, Info

log = logging.getLogger("din")
Start = Callable[[object], Run]  # is given what is to be compressed, once that is loaded
GLB_SUFFIXES = (".glb", ".vrm")
_CODED_LAYOUTS = ("default", "portable")


def train_sampler(material: Material, options: CompressOptions, run: Run, *, lenient: bool = False) -> Sampler:
    from din.training.material import compress_material  # numba is slow to import

    return compress_material(material, options, run, lenient=lenient)


def train_model(model: Model, chosen: Collection[int], options: CompressOptions, run: Run) -> Model:
    """The model with the `chosen` texture sets compressed. Models often hold tiny textures, which get more room."""
    sets = list(with_masks(model).texture_sets)
    sources = {index: textures.source for index, textures in enumerate(sets) if index in chosen and textures.source}
    edges = np.cumsum([0, *(1 + source.texels.size for source in sources.values())])

    usual = {index: default_fetches(len(source.spec.channels)) for index, source in sources.items()}
    fetches = {} if options.fetches or options.method == "paper" else share_fetches(model, usual)

    def train(source: Material, most: int | None, stage: Run) -> Asset:
        most = most and max(most, 2 + (options.cascade_dimensions == 4))
        return train_sampler(source, replace(options, fetches=most or options.fetches), stage, lenient=True).to_asset()

    for turn, (index, source) in enumerate(sources.items()):
        used = 0 if source.used is None else zlib.crc32(source.used.tobytes())
        stage = run.stage(f"set{index}-{used}", *edges[turn : turn + 2] / edges[-1])
        sets[index] = TextureSet(
            source, Sampler.from_asset(stage.result(partial(train, source, fetches.get(index), stage)))
        )
    return replace(model, texture_sets=sets)


def _refuse_compressed(source: Path) -> None:
    if is_compressed_gltf(source):
        raise InputError(f"{source}: is already compressed; this needs its source")


def _compress_to_din(source: Path, options: CompressOptions, start: Start) -> tuple[bytes, list[TextureSet], Run]:
    _refuse_compressed(source)
    model = load_model(source)
    run = start([textures.spec for textures in model.texture_sets])
    if not model.texture_sets:
        lacks = "textures" if any(mesh.has_uvs for mesh in model.meshes) else "uvs and no textures"
        log.warning("%s: has no %s, so only its geometry and constants are stored", source, lacks)
    model = train_model(model, range(len(model.texture_sets)), options, run)
    return container.to_bytes(model_to_asset(model)), model.texture_sets, run


def _compress_to_glb(
    source: Path, options: CompressOptions, start: Start, fallback: int | None
) -> tuple[bytes, list[TextureSet], Run]:
    _refuse_compressed(source)
    with reading(source):
        reader = GltfReader(source, apart=True)
        model, uses = with_alpha_cutoffs(reader.model()), reader.materials.replaceable
    reader.flaws.report()
    if not uses:
        log.warning("%s: has no texture that din can take, so it is only packed into a GLB", source)
    run = start([s.spec for s in model.texture_sets])
    if options.recipe == "default":
        options = replace(options, formats="portable")
    sets = train_model(model, {use.texture_set for use in uses}, options, run).texture_sets
    with reading(source):
        return glb_bytes(reader.document, uses, sets, fallback), sets, run


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()


def _only_gltf(folder: Path, output: Path) -> Path:
    """Finds the one glTF model in or below a folder, beside any that din wrote there."""
    files = [path for below in walk(folder) for path in sorted(below.iterdir()) if not path.name.startswith(".")]
    models = list(filter(is_gltf, files))
    if len(models) > 1:
        models = [path for path in models if not (provenance.is_own_output(path) or is_compressed_gltf(path))] or models
    if len(models) == 1:
        return models[0]
    if models:
        names = ", ".join(str(path.relative_to(folder)) for path in models[:5])
        raise InputError(f"{folder}: a GLB is made from one glTF model, and it holds {len(models)} ({names}): pass one")
    for path in files:
        refuse_foreign_model(path)
        if is_model(path):
            raise InputError(f"{path}: is not glTF, which a GLB is made from: pass this model, with -o NAME.din")
    raise InputError(
        f"{output}: a GLB is made from a glTF model, and {folder} holds 0; for anything else, the name must end in .din"
    )


def _write_checked(path: Path, data: bytes) -> Info:
    """Opens what it has written, and only then lets that replace `path`. Returns its `info`."""
    with atomic.replacing(path) as temporary:
        temporary.write_bytes(data)
        summary = info(temporary)
    summary["file"] = str(path)
    if is_gltf(path):
        summary["name"] = path.stem
    return summary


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
    coded: bool | None = None,
    fetches: int | None = None,
    cascade_dimensions: int | None = None,
    rho: float | None = None,
    shading_loss: float = 0.0,
    steps: int | None = None,
    backend: str | None = None,
    device: str = "cpu",
    seed: int = 0,
    normal_convention: str | None = None,
    wrap: str | None = None,
    maps: Mapping[str, PathLike] | None = None,
    skip: Collection[str] = (),
    fallback: int | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Compressed:
    """Compresses a material, an image or a model into a `.din` file, or a glTF model into a GLB.

    Returns its `info`, "filtered_psnr", the texel PSNR as "psnr", and "seconds". The PSNRs are None for a model of
    which no texture was compressed. A GLB's name may end in .vrm, and its input may be a folder or zip of one model.

    ratio               the source's bytes ÷ ours on a GPU. Left out, it is 12, or as near as a tiny material can get.
    target_psnr         in place of a ratio: the texel PSNR that the smallest possible file must reach
    preset              how long to search and train: "fast", "default" or "best"
    layout              "default", with BC formats; "mobile", with ETC2 and EAC; "portable", with the BC formats
                        that transcode to EAC, which is a GLB's default; or "paper" for the supplement's
    weights             how much an error in a role counts, such as {"normal": 2}; 1 for the others
    mips                False for an image that is never minified: it then has no levels of detail
    coded               makes the download much smaller, at the same GPU bytes and a little less quality. Left out,
                        it is on for a GLB and off for a `.din` file. The layouts "mobile" and "paper" cannot be coded
    fetches             the most filtered fetches that a sample may take, 2 to 8; left out, 5 for nine channels
    cascade_dimensions  2, 3 or 4; left out, 2, or 3 with masks or without mips, or the paper's own
    rho                 for the paper's sampler, the primary's side ÷ the cascade's; left out, the supplement's
    shading_loss        from 0 to below 1: the share of the loss that compares shaded samples
    steps               passes over the material, in place of the preset's
    backend             "fused" for the numba kernel or "torch"; left out, the one that suits `device`
    device              a torch device
    seed                the same seed gives the same file
    normal_convention   "opengl" or "directx", in place of what the normal map's name or data says
    wrap                "repeat", "clamp" or "mirror", or one for each axis as "u,v"
    maps                the file for a role, as "FILE" or "FILE:CHANNELS", in place of the one found
    skip                roles to leave out
    fallback            gives a GLB ordinary textures too, of at most this side, for viewers without our extension
    force               lets the output replace a file that is read
    progress            is called with the fraction done and the filtered PSNR so far, or None

    If the run is stopped, the same call goes on from where it was.
    """
    started = time.perf_counter()
    to_glb = Path(output).suffix.lower() in GLB_SUFFIXES
    if coded is None:
        coded = to_glb and layout in _CODED_LAYOUTS
    settings = CompressOptions.from_keywords(
        ratio=ratio, target_psnr=target_psnr, preset=preset, layout=layout, weights=weights or {}, mips=mips,
        cascade_dimensions=cascade_dimensions, shading_loss=shading_loss, steps=steps, backend=backend,
        device=device, seed=seed, fetches=fetches, rho=rho, coded=coded,
    )  # fmt: skip
    paths, chosen = as_paths(inputs), {"normal_convention": normal_convention, "wrap": wrap, "maps": maps, "skip": skip}
    for path in paths:
        refuse_foreign_model(path)
    may_be_gltf = any(is_gltf(path) or _is_zip(path) or (to_glb and path.is_dir()) for path in paths)
    if to_glb and not may_be_gltf:
        raise InputError(f"{output}: a GLB is made from a glTF model; for anything else, the name must end in .din")
    suffixes = (".din", *GLB_SUFFIXES) if may_be_gltf else (".din",)
    path = check_output(output, suffixes, paths, force=force)
    check_fallback(fallback)
    if fallback and not to_glb:
        raise InputError(f"{path}: only a GLB can have fallback textures")
    is_material = not to_glb and not any(map(is_model, paths))
    if not is_material and (len(paths) > 1 or any(chosen.values())):
        raise InputError(f"{paths[0]}: a model is compressed alone, and sets its own maps, wraps and normal convention")
    if to_glb and paths[0].is_dir():
        paths = [_only_gltf(paths[0], path)]
        log.info("taking %s", paths[0])

    def start(specs: object) -> Run:
        check_outputs([path], protected_files(*paths, read=read), force=force)  # only now is all of it known
        return Run.resumable(progress, specs, settings, os.path.abspath(path))

    with collecting_sources() as read:
        if is_material:
            material = load_material(paths, normal_convention=normal_convention, wrap=wrap, maps=maps, skip=skip)
            run = start(material.spec)
            sampler = train_sampler(material, settings, run)
            data, sets = container.to_bytes(sampler.to_asset()), [TextureSet(material, sampler)]
        elif _is_zip(paths[0]):
            with unpacked(paths[0]) as folder, shown_as(folder, paths[0]):
                data, sets, run = _compress_to_glb(_only_gltf(folder, path), settings, start, fallback)
        elif to_glb:
            data, sets, run = _compress_to_glb(paths[0], settings, start, fallback)
        else:
            data, sets, run = _compress_to_din(paths[0], settings, start)

    has_compressed = any(textures.compressed for textures in sets)
    filtered, texel = texture_scores(sets) if has_compressed else (None, None)
    summary = _write_checked(path, data)
    run.finish()
    provenance.remember_output(path, protected_files(*paths, read=read))
    for textures in sets:
        provenance.remember(textures.spec, paths, chosen)
    return {**summary, "filtered_psnr": filtered, "psnr": texel, "seconds": time.perf_counter() - started}
