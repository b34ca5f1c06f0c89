"""The files that an engine loads: KTX2 textures, a JSON description and one shader."""

import json
from dataclasses import dataclass, replace
from typing import Any

from din.assets.shading import shipped_arrays
from din.format.array import Array
from din.format.filtering import MAX_ANISOTROPY
from din.materials.sampler import Sampler
from din.models.model import Layer, Surface
from din.shaders import compose
from din.shaders.atlas import pack_arrays
from din.shaders.sampler_plan import plan_sampler
from din.shaders.surface_plan import SurfaceCode, surface_code
from din.system.names import safe_name

from .dialects import prefixed, to_hlsl
from .ktx2 import VK_FORMATS, ktx2_bytes

_SUFFIXES = {"glsl": ".glsl", "gles": ".glsl", "hlsl": ".hlsl"}


@dataclass(frozen=True)
class Exported:
    name: str
    shader: str
    surface: SurfaceCode
    textures: dict[str, Array]  # by the name of their uniform
    anisotropy: int


def without_blocks(sampler: Sampler) -> Sampler:
    return replace(sampler, arrays={name: array.decoded() for name, array in sampler.arrays.items()})


def exported(sampler: Sampler, target: str, anisotropy: int = MAX_ANISOTROPY) -> Exported:
    anisotropy = anisotropy if sampler.takes_gradients else 1
    name = safe_name(sampler.spec.name)
    atlas = pack_arrays({key: array for key, array in shipped_arrays("brdf").items() if key.startswith("fast")})
    plan, surface = (
        plan_sampler(sampler, f"din_{name}_"),
        replace(surface_code(Surface(name, (Layer(0),)), [sampler], (), False, True), encoded=set()),
    )
    shader = prefixed(
        compose(
            "export/export.glsl",
            name=name,
            plan=plan,
            surface=surface,
            brdf_arrays=atlas,
            anisotropy=anisotropy,
            gles=target == "gles",
        )
    )
    textures = plan.textures | {"din_brdf": atlas.texture}
    return Exported(name, to_hlsl(shader) if target == "hlsl" else shader, surface, textures, anisotropy)


def describe_texture(uniform: str, array: Array, anisotropy: int) -> dict[str, Any]:
    size = array.texture_size
    return {
        "uniform": uniform, "type": f"{len(size)}D", "format": array.format, "size": list(size), "levels": array.levels,
        "filter": "linear", "mip_filter": "linear" if array.levels > 1 else "none",
        "wrap": [*array.wrap, "clamp"][: len(size)], "srgb": False, "anisotropy": anisotropy if array.levels > 1 else 1,
    }  # fmt: skip


def engine_files(sampler: Sampler, target: str, anisotropy: int) -> dict[str, bytes]:
    result = exported(sampler, target, anisotropy)
    shader = result.name + _SUFFIXES[target]
    textures = [
        describe_texture(uniform, array, result.anisotropy)
        | {"file": f"{uniform}.ktx2", "vk_format": VK_FORMATS[array.format]}
        for uniform, array in result.textures.items()
    ]
    description = {
        "name": sampler.spec.name, "target": target, "shader": shader, "function": "din_sample",
        "size": list(sampler.spec.size), "roles": list(sampler.spec.roles), "textures": textures,
    }  # fmt: skip
    files = {f"{uniform}.ktx2": ktx2_bytes(array) for uniform, array in result.textures.items()}
    return files | {shader: result.shader.encode(), f"{result.name}.json": json.dumps(description, indent=2).encode()}
