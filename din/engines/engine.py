"""The files that an engine loads: textures, a JSON description and one shader."""

import json
from collections.abc import Callable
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

from .dds import DXGI_FORMATS, dds_bytes
from .dialects import DIALECTS
from .dialects.godot import wraps_natively
from .dialects.writer import MATERIAL, Writer
from .ktx2 import VK_FORMATS, ktx2_bytes

CONTAINERS = {"ktx2": ktx2_bytes, "dds": dds_bytes}


@dataclass(frozen=True)
class Exported:
    name: str
    target: str
    prefix: str
    shader: str
    sampler: Sampler
    surface: SurfaceCode
    textures: dict[str, Array]  # by the name of their uniform; the sampler's come first, in the order of their names
    anisotropy: int
    dialect: Writer


def without_blocks(sampler: Sampler, chosen: Callable[[Array], bool] = lambda array: True) -> Sampler:
    return replace(sampler, arrays={name: a.decoded() if chosen(a) else a for name, a in sampler.arrays.items()})


def exported(sampler: Sampler, target: str, anisotropy: int = MAX_ANISOTROPY, prefix: str = "din") -> Exported:
    own_wraps = target == "godot" and not all(map(wraps_natively, sampler.arrays.values()))
    anisotropy, name = anisotropy if sampler.takes_gradients and not own_wraps else 1, safe_name(sampler.spec.name)
    atlas = pack_arrays({key: array for key, array in shipped_arrays("brdf").items() if key.startswith("fast")})
    plan, brdf = plan_sampler(sampler, f"din_{name}_"), target != "godot"
    surface = replace(surface_code(Surface(name, (Layer(0),)), [sampler], (), False, True), encoded=set())
    arrays = plan.textures | ({"din_brdf": atlas.texture} if brdf else {})
    textures = {prefix + uniform.removeprefix("din"): array.padded() for uniform, array in arrays.items()}
    dialect = DIALECTS[target](prefix, textures, anisotropy)
    program = compose(
        "export/export.glsl",
        plan=plan,
        surface=surface,
        brdf_arrays=atlas,
        anisotropy=anisotropy,
        brdf=brdf,
        own_wraps=own_wraps,
    )
    header = compose("export/header.jinja", name=name, prefix=prefix, target=target, brdf=brdf)
    return Exported(
        name, target, prefix, header + dialect.write(program), sampler, surface, textures, anisotropy, dialect
    )


def describe_texture(uniform: str, array: Array, anisotropy: int) -> dict[str, Any]:
    size = array.texture_size
    return {
        "uniform": uniform, "type": f"{len(size)}D", "format": array.format, "size": list(size), "levels": array.levels,
        "filter": "linear", "mip_filter": "linear" if array.levels > 1 else "none",
        "wrap": [*array.wrap, "clamp"][: len(size)], "srgb": False, "anisotropy": anisotropy if array.levels > 1 else 1,
    }  # fmt: skip


def _decoder(result: Exported) -> dict[str, Any]:
    """The numbers of docs/format.md, for a program that builds its own shader."""
    asset = result.sampler.to_asset()
    arrays = {
        name: {"uniform": uniform, "channels": array.channels, "size": array.size}
        for (name, array), uniform in zip(sorted(asset.arrays.items()), result.textures, strict=False)
    }
    return {"meta": asset.meta, "arrays": arrays, "tensors": {name: x.tolist() for name, x in asset.tensors.items()}}


def engine_files(result: Exported, container: str) -> dict[str, bytes]:
    shader, spec = result.name + result.dialect.suffix, result.sampler.spec
    textures = [
        describe_texture(uniform, array, result.anisotropy)
        | {"file": f"{uniform}.{container}", "vk_format": VK_FORMATS[array.format]}
        | {"dxgi_format": DXGI_FORMATS.get(array.format), **result.dialect.facts(uniform)}
        for uniform, array in result.textures.items()
    ]
    description = {
        "name": spec.name, "target": result.target, "shader": shader, "function": f"{result.prefix}_sample",
        "struct": result.dialect.global_name(MATERIAL), "size": list(spec.size), "roles": list(spec.roles),
        "textures": textures, "decoder": _decoder(result),
    }  # fmt: skip
    files = {f"{uniform}.{container}": CONTAINERS[container](array) for uniform, array in result.textures.items()}
    return files | {shader: result.shader.encode(), f"{result.name}.json": json.dumps(description, indent=2).encode()}
