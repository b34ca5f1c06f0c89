"""`din eval` for a material, an image or a model."""

import logging
from typing import Any

import numpy as np

from din.assets.gallery.scene import shapes_only
from din.imaging.metrics import flip_map, psnr
from din.imaging.resample import mip_chain
from din.materials.material import Material
from din.materials.sampler import Sampler, plain_sampler
from din.models.model import TextureSet
from din.renderer.headless import FULL_HD, headless_renderer
from din.renderer.loading import load_matching_source, load_scene
from din.renderer.modes import GROUND_TRUTH, OURS, Mode
from din.renderer.scene import Scene
from din.system.errors import InputError, needs_extra
from din.system.paths import as_paths

from .packing import Packer
from .report import Evidence, frames_section, material_sections
from .request import Request
from .scores import map_scores, texture_psnr

log = logging.getLogger("din")
_CURVE = (0.5, 2**-0.5, 2**0.5, 2)  # times the file's bytes


def draw_material(textures: TextureSet, mode: Mode) -> np.ndarray:
    with headless_renderer(Scene.gallery(shapes_only().with_texture_set(textures)), FULL_HD) as renderer:
        return renderer.image(mode)


def _baseline(
    name: str, material: Material, mips: bool, budget: int, seconds: float, curve: list[tuple[float, float]] | None
) -> tuple[list[np.ndarray], dict[str, Any]] | None:
    """Its decoded levels and what it is made of. A hardware format also adds its neighbours to `curve`."""
    log.info("encoding with %s", name)
    if name == "mrhe":
        with needs_extra("train"):
            from din.training.mrhe import mrhe_texels
            from din.training.sizes import BudgetError
        try:
            texels, nbytes = mrhe_texels(material.texels, budget, seconds)
        except BudgetError:
            return None
        return [texels], {"bytes": nbytes, "packing": f"LOD 0 alone, trained for {seconds:g} s"}
    packer = Packer(material, name, mips)
    if (packed := packer.pack(budget)) is None:
        return None
    if curve is not None:
        others = (packer.pack(int(budget * factor), first_level_only=True) for factor in _CURVE)
        points = [point for point in (packed, *others) if point]
        curve += sorted({(material.spec.source_bytes / p.nbytes, psnr(p.mips[0], material.texels)) for p in points})
    return packed.mips, {"bytes": packed.nbytes, "packing": packed.description}


def evaluate_material(request: Request, result: dict[str, Any]) -> list[Any]:
    sampler = Sampler.load(request.path)
    spec, material = sampler.spec, load_matching_source(request.source, sampler, request.path)
    if not spec.channels:
        raise InputError(f"{request.path}: every map is constant and stored exactly, so there is nothing to score")
    truth = mip_chain(material.texels, None if sampler.has_levels else 1)
    is_image = spec.roles.keys() <= {"base_color", "opacity"}
    reference = None if is_image else draw_material(TextureSet(material), GROUND_TRUTH)
    evidence: dict[str, Evidence] = {}

    def score(name: str, levels: list[np.ndarray], drawn: Sampler | None, mode: Mode) -> dict[str, Any]:
        scores, shown = map_scores(spec, levels, truth), evidence.setdefault(name, Evidence(levels[0]))
        if reference is not None and drawn is not None:
            shown.frame = draw_material(TextureSet(None, drawn), mode)
            shown.flip = flip_map(shown.frame, reference)
            scores |= {"shaded_psnr": psnr(shown.frame, reference), "shaded_flip": float(shown.flip.mean())}
        return scores

    result |= score("din", [sampler.decode(lod) for lod in range(len(truth))], sampler, OURS)
    for name in request.against:
        curve: list[tuple[float, float]] | None = [] if request.report else None
        result["baselines"][name] = None
        encoded = _baseline(name, material, sampler.has_levels, result["bytes"], request.mrhe_seconds, curve)
        if encoded is None:
            log.warning("%s cannot fit %d bytes", name, result["bytes"])
            continue
        levels, facts = encoded
        drawn = plain_sampler(spec, levels, "16f") if len(levels) == len(truth) else None
        result["baselines"][name] = facts | score(name, levels, drawn, Mode("din", "reference"))
        evidence[name].curve = curve
    return material_sections(result, sampler, material, evidence, reference) if request.report else []


def evaluate_model(request: Request, result: dict[str, Any]) -> list[Any]:
    """Its textures, set by set, and its own frame."""
    scene = load_scene(request.path, source=as_paths(request.source)[0])
    sets = scene.model.texture_sets
    if any(textures.source is None for textures in sets):
        raise InputError(f"{request.source}: is not the source of {request.path}: their textures differ")
    with headless_renderer(scene, FULL_HD) as renderer:
        frame, reference = renderer.image(OURS), renderer.image(GROUND_TRUTH)
    flip = flip_map(frame, reference)
    result |= {"psnr": texture_psnr(sets), "shaded_psnr": psnr(frame, reference), "shaded_flip": float(flip.mean())}
    result["maps"] = {
        f"{textures.spec.name} ({index})": texture_psnr([textures]) for index, textures in enumerate(sets)
    }
    return [frames_section([(frame, reference, flip)])] if request.report else []
