"""Gives a scene the forms of its textures that will be drawn: compressed, or encoded as a baseline."""

import logging
from collections.abc import Collection
from dataclasses import replace

from din.format import container
from din.materials.options import DEFAULT_RATIO, CompressOptions
from din.materials.sampler import source_sampler
from din.models.model import TextureSet
from din.renderer.scene import Scene
from din.system.errors import InputError, needs_extra
from din.system.progress import Progress
from din.training.checkpoint import Run

from .compressing import train_sampler

log = logging.getLogger("din")


def with_form(textures: TextureSet, form: str, run: Run) -> TextureSet:
    """The set with what the texture mode `form` draws."""
    source = textures.source
    if form == "din" and textures.compressed is None and source:
        return replace(textures, compressed=train_sampler(source, CompressOptions(preset="fast"), run))
    if form != "astc" or form in textures.baselines:
        return textures
    if source is None:
        raise InputError(f"{textures.spec.name}: ASTC needs the source, which is not known here; --source gives it")
    with needs_extra("eval"):
        from din.evaluation.packing import Packer

    ours = textures.compressed
    budget = (
        container.counted_bytes(ours.to_asset()) if ours else max(8192, int(source.spec.source_bytes / DEFAULT_RATIO))
    )
    packed = Packer(source, "astc", mips=True).pack(budget) if source.spec.channels else None
    sampler = packed.sampler if packed else source_sampler(source)
    return replace(textures, baselines=textures.baselines | {form: sampler})


def with_forms(scene: Scene, forms: Collection[str], progress: Progress) -> Scene:
    sets = scene.model.texture_sets
    if "din" in forms and any(textures.compressed is None for textures in sets):
        log.info("compressing with the fast preset; `din compress` makes a better file, once")
    for form in sorted(forms, key=lambda form: form != "din"):
        sets = [
            with_form(s, form, Run(progress).stage("", i / len(sets), (i + 1) / len(sets))) for i, s in enumerate(sets)
        ]
    return replace(scene, model=replace(scene.model, texture_sets=sets))
