"""A compressed model as a `.din` asset: its geometry, its surfaces and one sampler for each texture set."""

from dataclasses import asdict
from typing import TypeVar

import numpy as np

from din.format.array import Array
from din.format.asset import Asset
from din.materials.sampler import Sampler

from .model import Layer, Mesh, Model, Part, Surface, TextureSet

T = TypeVar("T")


def _within(named: dict[str, T], prefix: str) -> dict[str, T]:
    return {name.removeprefix(prefix): value for name, value in named.items() if name.startswith(prefix)}


def model_to_asset(model: Model) -> Asset:
    arrays: dict[str, Array] = {}
    sets = []
    tensors = {
        "parts": np.array([(part.mesh, part.surface) for part in model.parts], np.uint32),
        "matrices": np.array(
            [part.matrix for part in model.parts], np.float32 if model.far_centre() is None else np.float64
        ),
    }
    for index, mesh in enumerate(model.meshes):
        tensors |= {
            f"mesh{index}.{name}": values for name, values in (mesh.attributes | {"triangles": mesh.triangles}).items()
        }
    for index, textures in enumerate(model.texture_sets):
        assert textures.compressed is not None
        asset = textures.compressed.to_asset()
        arrays |= {f"set{index}.{name}": array for name, array in asset.arrays.items()}
        tensors |= {f"set{index}.{name}": tensor for name, tensor in asset.tensors.items()}
        sets.append(asset.meta)
    surfaces, meshes = [asdict(surface) for surface in model.surfaces], [{"has_uvs": m.has_uvs} for m in model.meshes]
    return Asset("model", arrays, tensors, {"name": model.name, "meshes": meshes, "surfaces": surfaces, "sets": sets})


def model_from_asset(asset: Asset) -> Model:
    meshes = []
    for index, described in enumerate(asset.meta["meshes"]):
        attributes = _within(asset.tensors, f"mesh{index}.")
        meshes.append(Mesh(attributes, attributes.pop("triangles"), bool(described["has_uvs"])))
    parts = [
        Part(pair[0], pair[1], matrix)
        for pair, matrix in zip(asset.tensors["parts"].tolist(), asset.tensors["matrices"], strict=True)
    ]
    surfaces = []
    for surface in asset.meta["surfaces"]:
        layers = tuple(Layer(l["texture_set"], l["uv_set"], tuple(l["transform"])) for l in surface["layers"])
        factors, offsets = (
            {role: tuple(x) for role, x in surface.get(key, {}).items()} for key in ("factors", "offsets")
        )
        surfaces.append(Surface(**surface | {"layers": layers, "factors": factors, "offsets": offsets}))
    sets = [
        TextureSet(
            None,
            Sampler.from_asset(
                Asset("material", _within(asset.arrays, f"set{i}."), _within(asset.tensors, f"set{i}."), meta)
            ),
        )
        for i, meta in enumerate(asset.meta["sets"])
    ]
    model = Model(str(asset.meta["name"]), meshes, parts, surfaces, sets)
    model.validate()
    return model
