"""Opens a `.din` file or a GLB of ours."""

from pathlib import Path

from din.format import container
from din.format.asset import Asset
from din.inputs.models.formats import is_gltf
from din.materials.sampler import Sampler
from din.models.bundle import model_from_asset, model_to_asset
from din.models.model import Model
from din.system.errors import InputError
from din.system.names import safe_name


def _load_gltf(path: Path) -> Model:
    """Loads it even if it is meant to have no triangles, as a file of animations or of points is."""
    from din.inputs.models.gltf import GltfReader
    from din.inputs.models.gltf_meshes import TRIANGLES
    from din.inputs.models.loading import load_model, reading

    try:
        return load_model(path, quiet=True)
    except InputError:
        with reading(path):
            reader = GltfReader(path)
            meshes = reader.document.json.get("meshes", ())
            modes = [primitive.get("mode", TRIANGLES) for mesh in meshes for primitive in mesh.get("primitives", ())]
            if any(mode >= TRIANGLES for mode in modes):
                raise
            return reader.model()


def load_compressed_model(path: Path) -> Model | None:
    """None for a `.din` file of another kind."""
    if is_gltf(path):
        return _load_gltf(path)
    asset = container.load(path)
    with container.validating(path):
        return model_from_asset(asset) if asset.kind == "model" else None


def open_with_model(path: Path) -> tuple[Asset, Model | None]:
    """Gives a file's asset, and its model if it holds one. A GLB comes without the textures that din left alone."""
    if is_gltf(path):
        model = _load_gltf(path).only_compressed()
        return model_to_asset(model), model
    asset = container.load(path)
    with container.validating(path):
        return asset, model_from_asset(asset) if asset.kind == "model" else None


def open_file(path: Path) -> Asset:
    return open_with_model(path)[0]


def load_samplers(path: Path) -> dict[str, Sampler]:
    """A material under the name "", or each texture set of a model under a name that is safe for a folder."""
    asset, model = open_with_model(path)
    if model is not None:
        sets = enumerate(model.texture_sets)
        return {f"{safe_name(s.spec.name)}_{index}": s.compressed for index, s in sets if s.compressed}
    if asset.kind != "material":
        raise InputError(f"{path}: holds a {asset.kind}, which has no maps")
    with container.validating(path):
        return {"": Sampler.from_asset(asset)}
