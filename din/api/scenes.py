"""From the SCENE and --material of a command to a scene."""

import logging
from collections.abc import Sequence
from pathlib import Path

from .. import provenance
from ..builtin.gallery import gallery, shapes_only
from ..errors import InputError
from ..inputs.materials import as_paths, load_material
from ..material import Material
from ..metrics import psnr
from ..model import TextureSet
from ..options import CompressOptions
from ..progress import Progress
from ..renderer.scene import Scene
from ..roles import ROLES
from ..sampler import Sampler
from .compressing import train_sampler
from .files import PathLike

log = logging.getLogger("din")


def is_din(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".din"


def load_texture_set(material: PathLike, source: PathLike | None, textures: set[str], progress: Progress) -> TextureSet:
    """With each of the forms in `textures`, as far as they can be had."""
    if not is_din(material):
        if source is not None:
            raise InputError(f"{material}: is a source itself; a separate source goes with a .din file")
        loaded = load_material(material)
        if "din" not in textures:
            return TextureSet(loaded)
        log.info("compressing with the fast preset; `din compress` makes a better file, once")
        return TextureSet(loaded, train_sampler(loaded, CompressOptions(preset="fast"), progress))
    sampler = Sampler.load(Path(material))
    if source is not None:
        return TextureSet(load_matching_source(source, sampler, material), sampler)
    original = provenance.recall(sampler.spec) if "source" in textures else None
    if original is None and "source" in textures:
        log.warning(
            "%s: its source is not known here, so its decoded maps stand in; pass --source for the real one", material
        )
    return TextureSet(original, sampler)


def load_matching_source(source: PathLike | Sequence[PathLike], sampler: Sampler, file: PathLike) -> Material:
    """The source as it was read for compression: the same roles, wrap and sign of the normals' green."""
    spec = sampler.spec
    skip = [role for role in ROLES if role not in spec.roles]
    material = provenance.recall(spec, as_paths(source)) or load_material(source, wrap=",".join(spec.wrap), skip=skip)
    if material.spec.size != spec.size or material.spec.channels != spec.channels:
        describe = "{0.size[0]}x{0.size[1]} with {1} varying channels".format
        raise InputError(
            f"{source}: is not the source of {file}: it is {describe(material.spec, len(material.spec.channels))}, "
            f"and the file is {describe(spec, len(spec.channels))}"
        )
    if material.spec.digest != spec.digest and ("normal", 1) in spec.channels:
        green = spec.channels.index(("normal", 1))
        ours, theirs = sampler.decode()[..., green], material.texels[..., green]
        if psnr(ours, 1 - theirs) > psnr(ours, theirs):
            log.info("  the normal's green is flipped, as it was when the file was made")
            theirs[:] = 1 - theirs
    return material


def load_scene(
    scene: PathLike | None, material: PathLike | None, source: PathLike | None, textures: set[str], progress: Progress
) -> Scene:
    if scene is not None and str(scene) != "gallery":
        if material is not None:
            raise InputError(f"{scene}: is a material, not a scene, and a material is already given")
        material = scene
    if material is None:
        return Scene.gallery(gallery(sources="source" in textures))
    return Scene.gallery(shapes_only().with_texture_set(load_texture_set(material, source, textures, progress)))
