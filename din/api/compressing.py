"""`din compress`, for one material or model."""

import logging
import os
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from din.evaluation.scores import texture_scores
from din.format import container
from din.inputs import provenance
from din.inputs.materials.archives import unpacked
from din.inputs.materials.folders import walk
from din.inputs.materials.loading import load_material
from din.inputs.models.formats import is_gltf, is_model, refuse_foreign_model
from din.inputs.models.gltf_extension import is_compressed_gltf
from din.inputs.models.loading import load_model, reading
from din.materials.material import MaterialSpec
from din.models.bundle import model_to_asset
from din.models.model import TextureSet
from din.planning.budgeting import LimitError
from din.planning.plan import Size
from din.system import atomic
from din.system.errors import InputError
from din.system.outputs import check_output, check_outputs
from din.system.paths import PathLike, as_paths
from din.system.progress import Progress, silent
from din.system.sources import collecting_sources
from din.system.temporary import shown_as
from din.training.checkpoint import Run

from . import set_jobs
from .files import info
from .glb_compressing import GlbCompression
from .messages import collecting_messages
from .protecting import protected_files
from .results import Compressed
from .settings import Settings

log = logging.getLogger("din")
GLB_SUFFIXES = (".glb", ".vrm")
CheckOutput = Callable[[], None]  # to be called once every file of the input has been read
Written = tuple[dict[str, Any], list[MaterialSpec]]  # the result without its "seconds", and the sets that were encoded


def _write_checked(path: Path, data: bytes) -> dict[str, Any]:
    """Opens what it has written, and only then lets that replace `path`. Returns its `info`."""
    with atomic.replacing(path) as temporary, collecting_messages():  # reading the source has said the same
        temporary.write_bytes(data)
        summary = info(temporary)
    summary["file"] = str(path)
    if is_gltf(path):
        summary["name"] = path.stem
    return dict(summary)


def _refuse_compressed(source: Path) -> None:
    if is_compressed_gltf(source):
        raise InputError(f"{source}: is already compressed; this needs its source")


def _material_to_din(
    sources: list[Path], path: Path, settings: Settings, check: CheckOutput, progress: Progress
) -> Written:
    material = load_material(sources, **settings.reading)
    check()
    run = Run.resumable(progress, material.spec, settings.options, os.path.abspath(path))
    sampler = set_jobs.train_sampler(material, settings.options, run)
    filtered, texel = texture_scores([TextureSet(material, sampler)])
    summary = _write_checked(path, container.to_bytes(sampler.to_asset()))
    run.finish()
    return summary | {"filtered_psnr": filtered, "psnr": texel}, [material.spec]


def _model_to_din(source: Path, path: Path, settings: Settings, check: CheckOutput, progress: Progress) -> Written:
    _refuse_compressed(source)
    model = load_model(source)
    check()
    if not model.texture_sets:
        lacks = "textures" if any(mesh.has_uvs for mesh in model.meshes) else "uvs and no textures"
        log.warning("%s: has no %s, so only its geometry and constants are stored", source, lacks)
    encoded = set_jobs.encode_bundle(model, range(len(model.texture_sets)), settings.options, progress).values()
    sets = [TextureSet(None, each.sampler()) for each in encoded]
    filtered, texel = set_jobs.mean_scores(encoded) if encoded else (None, None)
    summary = _write_checked(path, container.to_bytes(model_to_asset(replace(model, texture_sets=sets))))
    return summary | {"filtered_psnr": filtered, "psnr": texel}, [textures.spec for textures in sets]


def _model_to_glb(source: Path, path: Path, settings: Settings, check: CheckOutput, progress: Progress) -> Written:
    _refuse_compressed(source)
    try:
        with reading(source):
            compression = GlbCompression(source, settings, progress)
        check()
        with reading(source):
            compression.size()
            if settings.dry_run:
                return compression.estimate(path), []
            output = compression.encode()
    except LimitError as error:
        raise InputError(f"{source}: {error}") from error
    for uri, data in output.linked.items():
        atomic.write_bytes(Path(os.path.normpath(path.parent / uri)), data)
    summary = _write_checked(path, output.data)
    after = Size(summary["download_bytes"], summary["gpu_texture_bytes"])
    links = {uri: len(data) for uri, data in output.linked.items()}
    return summary | compression.records(after, links), compression.specs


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


@contextmanager
def _gltf_in(source: Path, output: Path) -> Iterator[Path]:
    """Yields the model itself, or the one in a zip."""
    if _is_zip(source):
        with unpacked(source) as folder, shown_as(folder, source):
            yield _only_gltf(folder, output)
    else:
        yield source


def _refuse_glb_options(settings: Settings, path: Path) -> None:
    if settings.fallback:
        raise InputError(f"{path}: only a GLB can have fallback textures")
    if settings.goal.sets_sizes:
        raise InputError(f"{path}: only a GLB is sized by a quality or a limit: give a ratio or a target PSNR")
    if settings.goal.keep:
        raise InputError(f"{path}: only a GLB can keep images as they are")
    if settings.dry_run:
        raise InputError(f"{path}: only a GLB has a plan for a dry run to show")


def compress_with(
    inputs: PathLike | Sequence[PathLike], output: PathLike, keywords: Mapping[str, Any], progress: Progress = silent
) -> Compressed:
    """Does what `compress` does. The `keywords` are those of `Settings.from_keywords`."""
    started = time.perf_counter()
    to_glb = Path(output).suffix.lower() in GLB_SUFFIXES
    settings = Settings.from_keywords(to_glb=to_glb, **keywords)
    paths = as_paths(inputs)
    for path in paths:
        refuse_foreign_model(path)
    may_be_gltf = any(is_gltf(path) or _is_zip(path) or (to_glb and path.is_dir()) for path in paths)
    if to_glb and not may_be_gltf:
        raise InputError(f"{output}: a GLB is made from a glTF model; for anything else, the name must end in .din")
    suffixes = (".din", *GLB_SUFFIXES) if may_be_gltf else (".din",)
    path = check_output(output, suffixes, paths, force=settings.force)
    if not to_glb:
        _refuse_glb_options(settings, path)
    is_material = not to_glb and not any(map(is_model, paths))
    if not is_material and (len(paths) > 1 or any(settings.reading.values())):
        raise InputError(f"{paths[0]}: a model is compressed alone, and sets its own maps, wraps and normal convention")
    if to_glb and paths[0].is_dir():
        paths = [_only_gltf(paths[0], path)]
        log.info("taking %s", paths[0])

    def check() -> None:
        check_outputs([path], protected_files(*paths, read=read), force=settings.force)

    with collecting_sources() as read:
        if is_material:
            result, specs = _material_to_din(paths, path, settings, check, progress)
        elif to_glb:
            with _gltf_in(paths[0], path) as source:
                result, specs = _model_to_glb(source, path, settings, check, progress)
        else:
            result, specs = _model_to_din(paths[0], path, settings, check, progress)

    if not settings.dry_run:
        provenance.remember_output(path, protected_files(*paths, read=read))
    for spec in specs:
        provenance.remember(spec, paths, settings.reading)
    return cast(Compressed, result | {"seconds": time.perf_counter() - started})


def compress(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    quality: str | None = None,
    max_download: int | None = None,
    max_gpu: int | None = None,
    keep: Sequence[str] = (),
    dry_run: bool = False,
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
    A GLB also gives its sizes "before" and "after", and what became of its "images" and "sets".

    quality             of a GLB: "medium" looks as good as WebP at 80, with "low" and "high" on either side. It is
                        the default, under which an image stays unless its set looks right and is no larger
    max_download        the most bytes of the whole GLB, which then looks as good as that allows
    max_gpu             the same for all its textures on a GPU, with the images that stay
    keep                patterns for the images of a GLB that stay as they are: by name, uri, slot or role
    dry_run             plans a GLB and estimates its sizes, without training or writing anything
    ratio               the source's bytes ÷ ours on a GPU. For a `.din` file it is 12 unless it is given, or as near
                        as a tiny material can get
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
    keywords = {
        "quality": quality, "max_download": max_download, "max_gpu": max_gpu, "keep": keep, "dry_run": dry_run,
        "ratio": ratio, "target_psnr": target_psnr, "preset": preset, "layout": layout, "weights": weights,
        "mips": mips, "coded": coded, "fetches": fetches, "cascade_dimensions": cascade_dimensions, "rho": rho,
        "shading_loss": shading_loss, "steps": steps, "backend": backend, "device": device, "seed": seed,
        "normal_convention": normal_convention, "wrap": wrap, "maps": maps, "skip": skip, "fallback": fallback,
        "force": force,
    }  # fmt: skip
    return compress_with(inputs, output, keywords, progress)
