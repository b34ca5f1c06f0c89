"""`din eval` for a material or an image."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from din.assets.gallery.scene import shapes_only
from din.format import container
from din.imaging.metrics import flip_map, psnr
from din.materials.material import Material
from din.materials.mips import box_mips
from din.materials.sampler import Sampler, plain_sampler
from din.models.model import TextureSet
from din.renderer.headless import FULL_HD, headless_renderer
from din.renderer.loading import load_matching_source
from din.renderer.modes import GROUND_TRUTH, OURS, SOURCE, Mode
from din.renderer.scene import Scene
from din.system.errors import InputError, needs_basis, needs_extra
from din.system.progress import Progress, part

from .packing import Packed, Packer
from .probes import Probes
from .report import Evidence, material_sections
from .request import WEB_BASELINES, Request
from .scores import filtered_scores, texel_scores
from .web_images import IMAGE_CODECS, image_scores

log = logging.getLogger("din")
_CURVE = (0.5, 2)  # times the file's bytes


def draw_material(textures: TextureSet, modes: Sequence[Mode], size: tuple[int, int] | None = None) -> list[np.ndarray]:
    with headless_renderer(Scene.gallery(shapes_only().with_texture_set(textures)), size or FULL_HD) as renderer:
        return [renderer.image(mode) for mode in modes]


def frame_scores(frame: np.ndarray, reference: np.ndarray, prefix: str) -> tuple[dict[str, float], np.ndarray | None]:
    """And the FLIP map."""
    flip = flip_map(frame, reference)
    return {f"{prefix}_psnr": psnr(frame, reference)} | (
        {} if flip is None else {f"{prefix}_flip": float(flip.mean())}
    ), flip


def _mrhe(material: Material, budget: int, seconds: float) -> Packed | None:
    with needs_extra("train"):
        from din.training.mrhe import mrhe_texels
        from din.training.sizes import BudgetError
    try:
        texels, nbytes = mrhe_texels(material.texels, budget, seconds)
    except BudgetError:
        return None
    return Packed(f"LOD 0 alone, trained for {seconds:g} s", nbytes, plain_sampler(material.spec, [texels], "32f"))


def texture_bytes(sets: list[TextureSet]) -> dict[str, int]:
    """Counts our textures' bytes, without a model's geometry."""
    assets = [textures.compressed.to_asset() for textures in sets if textures.compressed]
    return {
        "download_bytes": sum(len(container.to_bytes(asset)) for asset in assets),
        "gpu_bytes": sum(asset.gpu_bytes for asset in assets),
    }


def web_baselines(name: str, sets: list[TextureSet], progress: Progress) -> dict[str, Any]:
    """Scores one of `WEB_BASELINES`. Basis gives several results."""
    pairs = [(s.source, s.compressed) for s in sets if s.source and s.compressed and s.source.spec.channels]
    if name in IMAGE_CODECS:
        mips = any(sampler.has_levels for _, sampler in pairs)
        sources = [source for source, _ in pairs]
        return {name: image_scores(sources, name, mips=mips, progress=progress)}
    with needs_basis():
        from .basis import basis_scores

    return basis_scores([(source, container.counted_bytes(sampler.to_asset())) for source, sampler in pairs], progress)


def evaluate_material(request: Request, result: dict[str, Any]) -> list[Any]:
    sampler = Sampler.load(request.path)
    spec, material = sampler.spec, load_matching_source(request.source, sampler, request.path)
    if not spec.channels:
        raise InputError(f"{request.path}: every map is constant and stored exactly, so there is nothing to score")
    result |= texture_bytes([TextureSet(material, sampler)])
    mips = box_mips(spec, material.texels, None if sampler.has_levels else 1)
    request.progress(0.0, None)
    probes, evidence = Probes.filtered(spec, mips), dict[str, Evidence]()
    is_image = spec.roles.keys() <= {"base_color", "opacity"}
    references = [] if is_image else draw_material(TextureSet(material), [SOURCE, GROUND_TRUTH], request.size)

    def score(name: str, scored: Sampler, shading: str, progress: Progress) -> dict[str, Any]:
        whole = scored.has_levels or len(mips) == 1
        levels = [scored.decode(lod) for lod in range(len(mips) if whole else 1)]
        scores = (filtered_scores(scored, mips, probes) if whole else {}) | texel_scores(spec, levels, mips)
        shown = evidence[name] = Evidence(scored, levels[0])
        progress(0.15, None)
        if references and whole:
            modes = list(dict.fromkeys([replace(SOURCE, texture="din"), Mode("din", shading)]))
            frames = draw_material(TextureSet(None, scored), modes, request.size)
            (alike, shown.flip), shown.frame = frame_scores(frames[0], references[0], "frame"), frames[0]
            progress(0.6, None)
            scores |= alike | frame_scores(frames[-1], references[1], "shaded")[0]
        progress(1.0, None)
        return scores

    def curve_point(packed: Packed) -> tuple[float, float]:
        if len(mips) == 1:
            return spec.source_bytes / packed.nbytes, psnr(packed.sampler.decode(), mips[0])
        return spec.source_bytes / packed.nbytes, psnr(packed.sampler.sample(probes.uv, probes.lod), probes.truth)

    edges = np.cumsum([0, 1, *[2.2] * len(request.against)]) / (1.2 + 2.2 * len(request.against))
    result |= score("din", sampler, OURS.shading, part(request.progress, 0, edges[1]))
    for index, name in enumerate(request.against, 1):
        stage = part(request.progress, edges[index], edges[index + 1])
        log.info("encoding with %s", name)
        if name in WEB_BASELINES:
            result["baselines"] |= web_baselines(name, [TextureSet(material, sampler)], stage)
            continue
        packer = None if name == "mrhe" else Packer(material, name, sampler.has_levels, part(stage, 0, 0.25))
        packed = packer.pack(result["bytes"]) if packer else _mrhe(material, result["bytes"], request.mrhe_seconds)
        result["baselines"][name] = None
        if packed is None:
            log.warning("%s cannot fit %d bytes", name, result["bytes"])
            continue
        facts = {"bytes": packed.nbytes, "gpu_bytes": packed.nbytes, "packing": packed.description}
        result["baselines"][name] = facts | score(name, packed.sampler, SOURCE.shading, part(stage, 0.4, 0.8))
        if packer and request.report:
            others = (packer.pack(int(result["bytes"] * factor), quick=True) for factor in _CURVE)
            evidence[name].curve = sorted({curve_point(point) for point in (packed, *others) if point})
    return material_sections(result, mips, evidence, references[:1]) if request.report else []
