"""From the SCENE and --material of a command to a scene."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from din.assets import FOLDER, shading
from din.assets.gallery.scene import gallery, shapes_only
from din.assets.spheres import roughness_row
from din.fields.volumes import Volume
from din.format import container
from din.imaging.color import srgb_to_linear
from din.imaging.images import read_image
from din.imaging.metrics import psnr
from din.inputs import provenance
from din.inputs.materials.loading import load_material
from din.inputs.models.formats import is_gltf, is_model
from din.inputs.models.gltf_sets import with_set_sources
from din.inputs.models.loading import load_model
from din.materials.material import Material
from din.materials.roles import ROLES
from din.materials.sampler import Sampler
from din.models.bundle import model_from_asset
from din.models.model import Model, Surface, TextureSet
from din.system.errors import InputError
from din.system.paths import PathLike, as_paths

from .scene import Scene

log = logging.getLogger("din")
_BUILT_IN = {"ggx": "ggx.din", "sdf": "examples/sdf.din", "radiance": "examples/radiance.din"}


def is_din(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".din"


def load_matching_source(source: PathLike | Sequence[PathLike], sampler: Sampler, file: PathLike) -> Material:
    """The source as it was read for compression: the same roles, wrap and sign of the normals' green."""
    spec = sampler.spec
    skip = [role for role in ROLES if role not in spec.roles]
    material = provenance.recall(spec, as_paths(source)) or load_material(source, wrap=",".join(spec.wrap), skip=skip)
    if material.spec.size != spec.size or material.spec.channels != spec.channels:
        theirs, ours = (
            f"{s.size[0]}x{s.size[1]} with {len(s.channels)} varying channels" for s in (material.spec, spec)
        )
        raise InputError(f"{source}: is not the source of {file}: it is {theirs}, and the file is {ours}")
    if material.spec.digest != spec.digest and ("normal", 1) in spec.channels:
        green = spec.channels.index(("normal", 1))
        decoded, given = sampler.decode()[..., green], material.texels[..., green]
        if psnr(decoded, 1 - given) > psnr(decoded, given):
            log.info("  the normal's green is flipped, as it was when the file was made")
            given[:] = 1 - given
    return material


def with_sources(model: Model, source: PathLike | None, *, is_glb: bool = False) -> Model:
    """A compressed model with the sources of its textures, from `source` or from where they were last seen."""
    if not (compressed := [textures.compressed for textures in model.texture_sets if textures.compressed]):
        return model
    if source is None and (remembered := provenance.inputs_of(compressed[0].spec)) is not None:
        source = remembered[0] if is_model(remembered[0]) and remembered[0].is_file() else None
    if is_glb and source and is_gltf(Path(source)):
        return with_set_sources(model, Path(source))
    sets = load_model(Path(source), quiet=True).texture_sets if source else []
    found = {textures.spec.digest: textures.source for textures in sets}
    return replace(
        model, texture_sets=[replace(s, source=s.source or found.get(s.spec.digest)) for s in model.texture_sets]
    )


def load_texture_set(
    material: PathLike | list[Path], source: PathLike | None = None, sources: bool = True
) -> TextureSet:
    if isinstance(material, list) or not is_din(material):
        if source is not None:
            raise InputError(f"{material}: is a source itself; a separate source goes with a .din file")
        return TextureSet(load_material(material))
    sampler = Sampler.load(Path(material))
    if source is not None:
        return TextureSet(load_matching_source(source, sampler, material), sampler)
    return TextureSet(provenance.recall(sampler.spec) if sources else None, sampler)


def _scene(path: Path, source: PathLike | None, sources: bool) -> Scene | None:
    """None if the path is a material."""
    if is_model(path):
        model = load_model(path)
        return Scene.framing(with_sources(model, source, is_glb=True) if sources else model)
    if not is_din(path):
        return None
    asset = container.load(path)
    if asset.kind == "material":
        return None
    with container.validating(path):
        if asset.kind in shading.KINDS:
            shading.check_arrays(asset.kind, asset.arrays)
            scene = replace(
                Scene.framing(roughness_row()),
                shading_arrays=asset.arrays,
                shading="ggx" if asset.kind == "ggx" else None,
            )
            scene.camera.distance *= 0.68
            return scene
        if asset.kind != "model":
            volume, clay = (
                Volume.from_asset(asset),
                Surface("clay", factors={"base_color": (0.6, 0.36, 0.2), "roughness": (0.4,)}),
            )
            scene = Scene.framing(Model(volume.name, [], [], [clay], [], volume))
            scene.camera.distance *= 0.8  # the box has a margin
            return scene
        model = model_from_asset(asset)
    return Scene.framing(with_sources(model, source) if sources else model)


def covered(scene: Scene, textures: TextureSet) -> Scene:
    if scene.model.volume or not all(mesh.has_uvs for mesh in scene.model.meshes):
        raise InputError(f"{scene.model.name}: has geometry without uvs, so a material cannot be put on it")
    return replace(scene, model=scene.model.with_texture_set(textures))


def load_environment(path: PathLike) -> np.ndarray:
    image = read_image(Path(path))
    height, width, _ = image.color.shape
    if not 1.5 <= width / height <= 2.5:
        raise InputError(f"{path}: is {width}x{height}, but an environment is equirectangular: twice as wide as high")
    return image.pick("rgb") if image.is_float else srgb_to_linear(image.pick("rgb"))


def load_scene(
    scene: PathLike | None, material: PathLike | None = None, source: PathLike | None = None, *, sources: bool = True
) -> Scene:
    """Without `sources`, a compressed file's source is not looked for."""
    loaded = None
    if scene is not None and str(scene) != "gallery":
        path = (
            FOLDER / _BUILT_IN[str(scene)]
            if str(scene) in _BUILT_IN and not Path(scene).exists()
            else as_paths(scene)[0]
        )
        loaded = _scene(path, None if material else source, sources and material is None)
        if loaded is None and material is not None:
            raise InputError(f"{scene}: is a material, not a scene, and a material is already given")
        material = material if loaded else scene
    if loaded is None and material is None:
        return Scene.gallery(gallery(sources=sources))
    result = loaded or Scene.gallery(shapes_only())
    if material is not None:
        result = covered(result, load_texture_set(material, source, sources))
    if sources and any(textures.source is None for textures in result.model.texture_sets):
        log.warning(
            "%s: its source is not known here, so its decoded maps stand in; --source gives it", material or scene
        )
    return result
