"""A material as textures and a shader that samples it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from din.format.array import Array
from din.format.filtering import MAX_ANISOTROPY
from din.materials.sampler import Sampler
from din.models.model import Layer, Surface
from din.shaders import compose
from din.shaders.sampler_plan import plan_sampler
from din.shaders.surface_plan import SurfaceCode, surface_code
from din.system.names import safe_name

from .brdf import Brdf
from .dialects.godot import wraps_natively
from .dialects.writer import MATERIAL
from .exported import Exported, translate


def without_blocks(sampler: Sampler, chosen: Callable[[Array], bool] = lambda array: True) -> Sampler:
    return replace(sampler, arrays={name: a.decoded() if chosen(a) else a for name, a in sampler.arrays.items()})


def material_surface(sampler: Sampler) -> SurfaceCode:
    """Plans a surface of this material alone. Its shader encodes the BRDF's controls itself."""
    surface = Surface(sampler.spec.name, (Layer(0),))
    return replace(surface_code(surface, [sampler], (), vertex_color=False, baked=True), encoded=set())


def _decoder(sampler: Sampler, uniforms: Iterable[str]) -> dict[str, Any]:
    """The numbers of docs/format.md, for a program that builds its own shader."""
    asset = sampler.to_asset()
    arrays = {
        name: {"uniform": uniform, "channels": array.channels, "size": array.size}
        for (name, array), uniform in zip(sorted(asset.arrays.items()), uniforms, strict=False)
    }
    return {"meta": asset.meta, "arrays": arrays, "tensors": {name: x.tolist() for name, x in asset.tensors.items()}}


def exported(
    sampler: Sampler, target: str, anisotropy: int = MAX_ANISOTROPY, prefix: str = "din", brdf: Brdf | None = None
) -> Exported:
    """Without a `brdf`, the shader gets the shipped one, except in Godot, which has lighting of its own.

    The sampler's textures come first, in the order of their names.
    """
    if brdf is None and target != "godot":
        brdf = Brdf.shipped()
    own_wraps = target == "godot" and not all(map(wraps_natively, sampler.arrays.values()))
    if own_wraps or not sampler.takes_gradients:
        anisotropy = 1
    name = safe_name(sampler.spec.name)
    plan = plan_sampler(sampler, f"din_{name}_")
    shading = brdf.shading if brdf else None
    atlas = brdf.atlas() if brdf else None
    program = compose(
        "export/export.glsl",
        plan=plan,
        surface=material_surface(sampler),
        brdf_arrays=atlas,
        anisotropy=anisotropy,
        shading=shading,
        own_wraps=own_wraps,
    )
    header = compose("export/header.jinja", name=name, prefix=prefix, target=target, shading=shading)
    arrays = plan.textures | ({"din_brdf": atlas.texture} if atlas else {})
    result = translate(name, header, program, arrays, target=target, prefix=prefix, anisotropy=anisotropy)
    facts = {
        "name": sampler.spec.name,
        "function": f"{prefix}_sample",
        "struct": result.dialect.global_name(MATERIAL),
        "size": list(sampler.spec.size),
        "roles": list(sampler.spec.roles),
        "shading": shading,
        "decoder": _decoder(sampler, result.textures),
    }
    return replace(result, facts=facts)
