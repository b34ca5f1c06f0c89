"""`din eval` for a model."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from din.imaging.metrics import mse_to_psnr
from din.inputs.models.formats import is_gltf
from din.inputs.models.gltf_data import Document
from din.inputs.models.loading import load_model, reading
from din.models.model import Model, TextureSet
from din.models.uv_masks import with_masks
from din.renderer.headless import FULL_HD, headless_renderer
from din.renderer.loading import load_scene
from din.renderer.modes import GROUND_TRUTH, OURS, SOURCE
from din.renderer.scene import Scene
from din.system.errors import InputError
from din.system.names import format_bytes
from din.system.paths import as_paths
from din.system.progress import part

from .costs import gpu_texture_bytes, image_download_bytes
from .look import (
    LOOK_SIZE,
    PATCH,
    Frame,
    Patch,
    draw_views,
    look_scores,
    own_pixels_psnr,
    patch_psnr,
    surface_at,
    worst_patches,
)
from .materials import frame_scores, texture_bytes, web_baselines
from .report import LABELS, frames_section, picture
from .request import Request
from .scores import texture_scores
from .web_images import IMAGE_CODECS
from .web_models import with_web_images

log = logging.getLogger("din")
_CROP = 64  # pixels a side
_MAGNIFICATION = 4
_CROP_COUNT = 4
_WHOLE_SIDE = 700
_EXACT_PSNR = mse_to_psnr(0.0)


@dataclass(frozen=True)
class _Version:
    """One form of the model: the source, ours, or a baseline's."""

    frame: Frame
    sizes: dict[str, int]  # of all its textures; empty unless it is glTF


def model_sizes(path: Path) -> dict[str, int]:
    """Counts all the images and sets of a glTF model, to download and on a GPU."""
    with reading(path):
        document = Document(path)
        return {"image_bytes": image_download_bytes(document), "gpu_texture_bytes": gpu_texture_bytes(document)}


def _version(path: Path, model: Model, size: tuple[int, int]) -> _Version:
    return _Version(draw_views(model, size=size)[0], model_sizes(path) if is_gltf(path) else {})


def _crop(frame: Frame, patch: Patch) -> str:
    height, width = frame.surfaces.shape
    margin = (_CROP - PATCH) // 2
    top = max(0, min(patch.y - margin, height - _CROP))
    left = max(0, min(patch.x - margin, width - _CROP))
    pixels = frame.pixels[top : top + _CROP, left : left + _CROP]
    return picture(pixels.repeat(_MAGNIFICATION, 0).repeat(_MAGNIFICATION, 1))


def _material_at(model: Model, source: Frame, patch: Patch) -> str | None:
    surface = surface_at(source, patch)
    return None if surface is None else model.surfaces[surface].name


def _caption(name: str, version: _Version, detail: str | None) -> str:
    """Names a version and says one thing about its picture. The sizes follow on a second line."""
    title = LABELS.get(name, name) + (f": {detail}" if detail else "")
    if not version.sizes:
        return title
    download = format_bytes(version.sizes["image_bytes"])
    gpu = format_bytes(version.sizes["gpu_texture_bytes"])
    return f"{title}\n{download} to download, {gpu} on a GPU"


def _whole_row(versions: dict[str, _Version]) -> list[tuple[str, str]]:
    source = versions["source"].frame
    row = []
    for name, version in versions.items():
        score = None if name == "source" else f"{own_pixels_psnr(version.frame, source):.1f} dB"
        row.append((_caption(name, version, score), picture(version.frame.pixels, _WHOLE_SIDE)))
    return row


def _crop_row(model: Model, versions: dict[str, _Version], patch: Patch) -> list[tuple[str, str]]:
    source = versions["source"].frame
    material = _material_at(model, source, patch)
    row = []
    for name, version in versions.items():
        detail = material if name == "source" else f"{patch_psnr(version.frame, source, patch):.1f} dB"
        row.append((_caption(name, version, detail), _crop(version.frame, patch)))
    return row


def _look_sections(model: Model, versions: dict[str, _Version]) -> list[Any]:
    """Shows every version whole, and then magnified where ours is worst."""
    note = "Under the reference BRDF, with the PSNR of the model's own pixels. The sizes are those of all its textures."
    sections = [("The look", note, [_whole_row(versions)])]
    ours, source = versions["din"].frame, versions["source"].frame
    patches = [patch for patch in worst_patches(ours, source, _CROP_COUNT, apart=_CROP) if patch.psnr < _EXACT_PSNR]
    if patches:
        note = (
            f"The patches of {PATCH}×{PATCH} pixels where din is worst, with their surroundings, magnified"
            f" {_MAGNIFICATION} times. Under each is its material or its PSNR."
        )
        sections.append(("Crops of the worst patches", note, [_crop_row(model, versions, patch) for patch in patches]))
    return sections


def _score_look(request: Request, ours: Model, result: dict[str, Any]) -> list[Any]:
    """Scores the whole model, and the baselines that can take all of its images. A report always shows WebP."""
    path, size = as_paths(request.source)[0], request.size or LOOK_SIZE
    apart = is_gltf(request.path)
    model = load_model(path, apart=apart, quiet=True)
    versions = {"source": _version(path, model, size), "din": _version(request.path, ours, size)}
    codecs = [name for name in IMAGE_CODECS if name in request.against or (name == "webp" and request.report)]
    for name in codecs if is_gltf(path) else ():
        with reading(path), with_web_images(path, name) as copy:
            versions[name] = _version(copy, load_model(copy, apart=apart, quiet=True), size)

    source = versions["source"].frame
    for name, version in versions.items():
        if scores := result if name == "din" else result["baselines"].get(name):
            scores |= look_scores(version.frame, source) | version.sizes
            worst = worst_patches(version.frame, source)[0]
            scores["worst_patch_material"] = _material_at(model, source, worst) if worst.psnr < _EXACT_PSNR else None
    return _look_sections(model, versions) if request.report else []


def _score_frame(request: Request, scene: Scene, result: dict[str, Any]) -> list[Any]:
    with headless_renderer(scene, request.size or FULL_HD) as renderer:
        modes = (replace(SOURCE, texture="din"), SOURCE, OURS, GROUND_TRUTH)
        frame, reference, ours, truth = map(renderer.image, modes)
    alike, flip = frame_scores(frame, reference, "frame")
    result |= alike | frame_scores(ours, truth, "shaded")[0]
    return [frames_section([(frame, reference, flip)])] if request.report else []


def _score_sets(sets: list[TextureSet], result: dict[str, Any]) -> None:
    result["filtered_psnr"], result["psnr"] = texture_scores(sets)
    by_set = {f"{textures.spec.name} ({index})": texture_scores([textures]) for index, textures in enumerate(sets)}
    result["filtered_maps"] = {name: filtered for name, (filtered, _) in by_set.items()}
    result["maps"] = {name: texel for name, (_, texel) in by_set.items()}
    result |= texture_bytes(sets)


def evaluate_model(request: Request, result: dict[str, Any]) -> list[Any]:
    """Scores a model's textures set by set, its frame, and its look."""
    scene = load_scene(request.path, source=as_paths(request.source)[0])
    sets = [textures for textures in with_masks(scene.model).texture_sets if textures.compressed]
    if any(textures.source is None for textures in sets):
        raise InputError(f"{request.source}: is not the source of {request.path}: their textures differ")
    frame_sections = _score_frame(request, scene, result)
    _score_sets(sets, result)
    for index, name in enumerate(request.against):
        log.info("encoding with %s", name)
        stage = part(request.progress, index / len(request.against), (index + 1) / len(request.against))
        result["baselines"] |= web_baselines(name, sets, stage)
    return _score_look(request, scene.model, result) + frame_sections
