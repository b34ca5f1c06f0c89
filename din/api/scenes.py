"""Gives a scene the forms of its textures that will be drawn: compressed, or encoded as a baseline."""

import logging
from dataclasses import replace

from din.format import container
from din.materials.material import Material
from din.materials.options import DEFAULT_RATIO, CompressOptions
from din.materials.sampler import source_sampler
from din.models.model import TextureSet
from din.renderer.modes import METHODS
from din.renderer.scene import Scene
from din.system.errors import InputError, needs_extra
from din.system.progress import Progress

from .set_jobs import encode_bundle

log = logging.getLogger("din")
_NAMES = {"paper": "the paper's sampler", "codec": "our codec"}


def source_for(textures: TextureSet, purpose: str) -> Material:
    """Gives the set's source, or raises InputError if it is not known."""
    if textures.source is None:
        raise InputError(
            f"{textures.spec.name}: {purpose} needs the source, which is not known here; --source gives it"
        )
    return textures.source


def source_to_train(textures: TextureSet, method: str) -> Material:
    """Gives the source from which a set gets the sampler that it lacks. One method's result never trains the other."""
    held = "codec" if method == "paper" else "paper"
    return source_for(textures, f"it holds {_NAMES[held]}, and {_NAMES[method]}")


def with_astc(textures: TextureSet) -> TextureSet:
    """Adds ASTC, at the bytes of the set's compressed form."""
    if "astc" in textures.baselines:
        return textures
    source = source_for(textures, "ASTC")
    with needs_extra("eval"):
        from din.evaluation.packing import Packer

    if textures.compressed:
        budget = container.counted_bytes(textures.compressed.to_asset())
    else:
        budget = max(8192, int(source.spec.source_bytes / DEFAULT_RATIO))
    packed = Packer(source, "astc", mips=True).pack(budget) if source.spec.channels else None
    sampler = packed.sampler if packed else source_sampler(source)
    return replace(textures, baselines=textures.baselines | {"astc": sampler})


def _with_sets(scene: Scene, sets: list[TextureSet]) -> Scene:
    return replace(scene, model=replace(scene.model, texture_sets=sets))


def _with_samplers(scene: Scene, method: str, lacking: list[int], progress: Progress) -> Scene:
    """Trains one method's sampler, with the fast preset, for each set that is `lacking` it."""
    sets = list(scene.model.texture_sets)
    for index in lacking:
        source_to_train(sets[index], method)
    if not lacking:
        return scene
    command = "din compress --layout paper" if method == "paper" else "din compress"
    log.info("training %s with the fast preset; `%s` makes a better file, once", _NAMES[method], command)
    encoded = encode_bundle(scene.model, lacking, CompressOptions(preset="fast", method=method), progress)
    for index, each in encoded.items():
        sets[index] = sets[index].with_sampler(method, each.sampler())
    return _with_sets(scene, sets)


def with_compressed(scene: Scene, progress: Progress) -> Scene:
    """Compresses the sets that have only a source with our codec. A file of either method stays as it is."""
    lacking = [index for index, textures in enumerate(scene.model.texture_sets) if textures.compressed is None]
    return _with_samplers(scene, "codec", lacking, progress)


def with_texture(scene: Scene, texture: str, progress: Progress) -> Scene:
    """Gives every set exactly what a texture mode names, so that nothing stands in for it."""
    sets = scene.model.texture_sets
    if texture == "astc":
        return _with_sets(scene, [with_astc(textures) for textures in sets])
    if texture not in METHODS:
        return scene
    method = METHODS[texture]
    lacking = [index for index, textures in enumerate(sets) if textures.made_by(method) is None]
    return _with_samplers(scene, method, lacking, progress)


def holds_paper(scene: Scene) -> bool:
    """Whether it came from a file of the paper's sampler."""
    return any(textures.drawn_as("din") == "paper" for textures in scene.model.texture_sets)


def lacks_source_for(scene: Scene, texture: str) -> bool:
    """Whether a texture mode's sampler is still to be trained for a set whose source is not loaded."""
    if texture not in METHODS:
        return False
    return any(s.source is None and s.made_by(METHODS[texture]) is None for s in scene.model.texture_sets)
