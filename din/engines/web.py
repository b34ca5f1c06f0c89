"""One HTML file with a WebGL2 viewer. Blocks are decoded first, since no block format runs on every GPU."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from din.format.array import Array
from din.materials.sampler import Sampler, decoded_sampler, source_sampler
from din.models.model import ATTRIBUTES, Model, Part, Surface
from din.models.placing import translation
from din.models.texture_units import UNITS, within_units
from din.shaders import compose
from din.shaders.surface_plan import SurfaceCode, surface_code

from .brdf import Brdf
from .engine import exported, material_surface, without_blocks
from .exported import describe_texture


def _packed(values: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(values.tobytes())).decode()


def _texture(uniform: str, array: Array, anisotropy: int) -> dict[str, Any]:
    return describe_texture(uniform, array, anisotropy) | {"data": _packed(array.data)}


def _page(name: str, payload: dict[str, Any], undrawn: Sequence[str]) -> bytes:
    folder = Path(__file__).parent
    template = jinja2.Template((folder / "viewer.html").read_text("utf-8"), autoescape=True)
    script = (folder / "viewer.js").read_text("utf-8")
    return template.render(name=name, payload=payload, script=script, undrawn=undrawn).encode("utf-8", "replace")


def _fragments(fragment: str, trilinear: str) -> dict[str, str]:
    """Gives a program its fragment shader, and the one for GPUs without enough anisotropy if that differs."""
    return {"fragment": fragment} | ({} if trilinear == fragment else {"trilinear_fragment": trilinear})


def _undrawn_roles(samplers: Sequence[Sampler]) -> list[str]:
    has_height = any(None in sampler.spec.roles.get("height", ()) for sampler in samplers)
    return ["displacement by the height map"] if has_height else []


def material_page(sampler: Sampler, anisotropy: int, brdf: Brdf) -> bytes:
    sampler = without_blocks(sampler)
    result = exported(sampler, "gles", anisotropy, brdf=brdf)
    trilinear = exported(sampler, "gles", 1, brdf=brdf)
    roles = list(sampler.spec.roles)

    def fragment(material: str) -> str:
        surface = material_surface(sampler)
        return compose(
            "export/web.frag", material=material, roles=roles, surface=surface, shading=brdf.shading, hdri=False
        )

    program = {
        "vertex": compose("common/screen.vert", version="300 es"),
        **_fragments(fragment(result.shader), fragment(trilinear.shader)),
        "textures": {uniform: index for index, uniform in enumerate(result.textures)},
    }
    textures = [_texture(uniform, array, result.dialect.anisotropy) for uniform, array in result.textures.items()]
    payload = {"size": sampler.spec.size, "roles": roles, "textures": textures, "programs": [program]}
    return _page(sampler.spec.name, payload, _undrawn_roles([sampler]))


def model_page(model: Model, anisotropy: int, brdf: Brdf, undrawn: Sequence[str] = ()) -> bytes:
    """Makes a page of the model, moved into the unit sphere. `undrawn` names what its file has and `model` lacks."""
    model = model.near_origin()
    samplers = [without_blocks(s.compressed or source_sampler(s.source)) for s in model.texture_sets]  # type: ignore[arg-type]
    atlas, textures, numbers = brdf.atlas(), list[dict[str, Any]](), dict[int, int]()

    plain: dict[int, Sampler] = {}

    def decoded(sampler: Sampler) -> Sampler:
        if id(sampler) not in plain:
            plain[id(sampler)] = decoded_sampler(sampler)
        return plain[id(sampler)]

    def texture_number(array: Array, taps: int) -> int:
        if id(array) not in numbers:
            numbers[id(array)] = len(textures)
            textures.append(_texture("", array, taps))
        return numbers[id(array)]

    def fragment(surface: Surface, code: SurfaceCode, attributes: tuple[str, ...]) -> str:
        return compose(
            "export/model.frag", surface=code, alpha=surface.alpha, attributes=attributes, brdf_arrays=atlas, lights=1,
            shading=brdf.shading, grid=1, forward=True, unlit=False, sky="built-in", hdri=False, emulated_anisotropy=1,
        )  # fmt: skip

    def program(number: int, attributes: tuple[str, ...]) -> dict[str, Any]:
        surface = model.surfaces[number]
        own = within_units([samplers[layer.texture_set] for layer in surface.layers], UNITS - 1, decoded)
        code = replace(surface_code(surface, own, (), "color" in attributes, True, anisotropy), encoded=set())
        trilinear = replace(code, layers=[replace(layer, anisotropy=1) for layer in code.layers])
        used = {name: texture_number(a, l.anisotropy) for l in code.layers for name, a in l.plan.textures.items()}
        return {
            "vertex": compose("gbuffer/mesh.vert", version="300 es", attributes=attributes),
            **_fragments(fragment(surface, code, attributes), fragment(surface, trilinear, attributes)),
            "textures": used | {"u_brdf": texture_number(atlas.texture, 1)},
            "blend": surface.alpha == "blend",
            "cull": not surface.double_sided,
        }

    def kind(part: Part) -> tuple[int, tuple[str, ...]]:
        return part.surface, tuple(model.meshes[part.mesh].attributes)

    corners, kinds = model.part_bounds().reshape(-1, 3), list(dict.fromkeys(map(kind, model.parts)))
    framing = translation(-(corners.min(0) + corners.max(0)) / 2)
    framing[:3] /= np.linalg.norm(np.ptp(corners, axis=0)) / 2 or 1
    parts = [
        {
            "mesh": part.mesh, "program": kinds.index(kind(part)), "matrix": (framing @ part.matrix).T.ravel().tolist(),
            "normal_matrix": np.linalg.pinv(part.matrix[:3, :3]).ravel().tolist(),
            "handedness": -1 if np.linalg.det(part.matrix) < 0 else 1,
        }
        for part in sorted(model.parts, key=lambda part: model.surfaces[part.surface].alpha == "blend")
    ]  # fmt: skip
    meshes = [
        {
            "triangles": _packed(m.triangles),
            "attributes": [(f"a_{n}", ATTRIBUTES[n], _packed(x)) for n, x in m.attributes.items()],
        }
        for m in model.meshes
    ]
    programs = [program(*each) for each in kinds]
    payload = {"roles": [], "textures": textures, "programs": programs, "meshes": meshes, "parts": parts}
    return _page(model.name, payload, [*undrawn, *_undrawn_roles(samplers)])
