"""The deferred pipeline: a G-buffer pass, then one shading pass for each surface.

The G-buffer pass writes the surface's number to the stencil buffer, and a surface's shading pass covers
only its own screen box and passes only its own stencil value, so each pixel is shaded once. Where many
surfaces are scattered over the screen, their passes cover their own triangles instead.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import moderngl
import numpy as np

from din.format.filtering import MAX_ANISOTROPY
from din.materials.sampler import Sampler
from din.models.model import Part, Surface, TextureSet
from din.models.texture_units import UNITS, within_units
from din.shaders.encoders import encoder_uniforms
from din.shaders.surface_plan import surface_code

from .context import call, is_software
from .gbuffer import PLANES, Targets
from .meshes import Meshes
from .modes import Mode
from .programs import Compiler, Program
from .resources import Resources
from .scene import Scene
from .textures import Texture
from .volumes import volume_code

Region = tuple[int, int, int, int]  # x, y, width and height, from the bottom left
# With more, compiling a shader for each would take longer than its constants save.
_BAKED_SURFACES, _BAKED_SAMPLERS = 12, 64
_MOST_BOXED_SCREENS = 6  # that the surfaces' boxes may add up to; beyond, the largest are covered by their triangles
_SCREEN = "common/screen.vert"
_STENCIL_VALUES = 255  # beside the background's 0
_DEPTH_BIT = 0x100
_STENCIL_TEST, _STENCIL_BIT, _ALWAYS, _EQUAL, _KEEP, _REPLACE = 0x0B90, 0x400, 0x207, 0x202, 0x1E00, 0x1E01


def _stencil_value(surface: int) -> int:
    return surface % _STENCIL_VALUES + 1


def _resource_mode(textures: TextureSet, texture: str) -> str:
    """Gives the mode under which `Resources` finds a form. There, "din" is a set's compressed form of any method."""
    paper = textures.made_by("paper")
    if texture == "paper" and paper is not None and paper is textures.compressed:
        return "din"
    return texture


class Renderer:
    """Draws one scene. Its context must be current."""

    def __init__(
        self,
        context: moderngl.Context,
        scene: Scene,
        size: tuple[int, int],
        resources: Resources | None = None,
        *,
        anisotropy: int | None = None,
    ):
        """Left out, `anisotropy` is the most on a GPU, and 1 on a software renderer, where it is slow."""
        self.anisotropy = anisotropy or (1 if is_software(context) else MAX_ANISOTROPY)
        self.context, self.targets = context, Targets(context, size)
        self.resources = resources or Resources(context)
        self.overrides: dict[str, Any] = {}  # values of roles that replace every surface's own
        self.version = self.programs_built = 0  # how often the model or environment changed, and programs were built
        self.scene, self.model = scene, scene.model
        self._load(scene, new_geometry=True)

    def _load(self, scene: Scene, new_geometry: bool) -> None:
        self.model = scene.model
        if new_geometry:
            self._meshes = Meshes(self.context, self.model)
        self._meshes.forget_programs(self.model)
        self.resources.keep_only(scene)
        self._compiler = Compiler(self.context)
        self._program = cache(self._build_program)
        blends = [self.model.surfaces[part.surface].alpha == "blend" for part in self.model.parts]
        self._blended = [index for index, blend in enumerate(blends) if blend]
        self._opaque = [part for part, blend in zip(self.model.parts, blends, strict=True) if not blend]
        self._shared = len(self.model.texture_sets) > _BAKED_SAMPLERS
        self._parts_of: dict[int, list[Part]] = defaultdict(list)
        for part in self.model.parts:
            self._parts_of[part.surface].append(part)
        self._colored = {p.surface for p in self.model.parts if "color" in self._meshes.optional_attributes(p)}

    def set_scene(self, scene: Scene) -> None:
        """Cheap when only the camera or the lights differ."""
        self.version += scene.model is not self.model or scene.environment is not self.scene.environment
        if scene.model is not self.model:
            self._load(scene, scene.model.meshes is not self.model.meshes)
        self.scene = scene

    def texture_bytes(self, texture: str) -> int:
        """What a GPU holds for the materials in one texture mode."""
        volume = self.model.volume.to_asset().gpu_bytes if self.model.volume else 0
        return volume + sum(
            self.resources.gpu_bytes(textures, _resource_mode(textures, texture))
            for textures in self.model.texture_sets
        )

    def _sampler(self, textures: TextureSet, texture: str) -> Sampler:
        return self.resources.sampler(textures, _resource_mode(textures, texture))

    def probe(self, x: int, y: int) -> tuple[Surface, list[float]] | None:
        """The surface, uv and footprint that the last G-buffer pass left at a pixel."""
        hit = self.targets.probe(x, y, self._planes(Mode()))
        return hit and (self.model.surfaces[hit[0]], hit[1])

    def resize(self, size: tuple[int, int]) -> None:
        if size != self.targets.size:
            self.targets = Targets(self.context, size)

    def _target(self, name: str) -> Texture:
        return self.targets.texture(name)

    def anisotropy_of(self, mode: Mode) -> int:
        """Several samples a pixel cover its footprint themselves, so each of them is trilinear."""
        wanted = MAX_ANISOTROPY if mode.texture == "anisotropic" else self.anisotropy
        most = MAX_ANISOTROPY if is_software(self.context) else max(1, int(self.context.max_anisotropy))
        return 1 if mode.spp > 1 else min(wanted, most)

    def _planes(self, mode: Mode) -> tuple[str, ...]:
        optional = {
            "surface": len(self.model.surfaces) > _STENCIL_VALUES,
            "derivatives": mode.spp > 1 or self.anisotropy_of(mode) > 1,
            "uv1": any(layer.uv_set for surface in self.model.surfaces for layer in surface.layers),
            "color": bool(self._colored),
            "view": mode.aov == "view",
        }
        return tuple(plane for plane in PLANES if optional.get(plane, True))

    def _build_program(
        self,
        vertex: str,
        fragment: str,
        mode: Mode,
        surface: int | None,
        overrides: tuple[str, ...],
        sky: str,
        anisotropy: int,
        **flags: Any,
    ) -> Program:
        atlas = self.resources.shading_arrays(self.scene.shading_arrays)
        code, volume = None, volume_code(self.model.volume) if self.model.volume else None
        arrays = {"u_brdf": atlas.texture} | (volume.textures if volume else {})
        emulated, taps = is_software(self.context), dict[str, int]()
        if surface is not None:
            described = self.model.surfaces[surface]
            sets = [self.model.texture_sets[layer.texture_set] for layer in described.layers]
            samplers = [self._sampler(texture_set, mode.texture) for texture_set in sets]
            units = UNITS - len(self._planes(mode)) - 2  # the BRDF and the environment have one each
            samplers = within_units(samplers, units, self.resources.decoded)
            baked = len(self.model.surfaces) <= _BAKED_SURFACES
            code = surface_code(
                described, samplers, overrides, surface in self._colored, baked, anisotropy, self._shared
            )
            taps = {name: layer.anisotropy for layer in code.layers for name in layer.plan.textures}
            arrays |= {name: array for layer in code.layers for name, array in layer.plan.textures.items()}
        textures: dict[str, Callable[[], Texture]] = {
            name: partial(self.resources.texture, array, mode.texture, 1 if emulated else taps.get(name, 1))
            for name, array in arrays.items()
        }
        textures["u_environment"] = lambda: self.resources.environment(self.scene.environment)
        textures |= {f"g_{name}": partial(self._target, name) for name in (*PLANES, "radiance")}
        self.programs_built += 1
        program = self._compiler.program(
            vertex, fragment, textures,
            surface=code, planes=self._planes(mode), shading=mode.shading, lights=mode.lights, grid=mode.grid,
            aov=mode.aov, unlit=mode.unlit, emulated_anisotropy=anisotropy if emulated else 1,
            hdri=sky == "hdri", sky=sky, horizon=self.scene.horizon, brdf_arrays=atlas, volume=volume,
            **flags,
        )  # fmt: skip
        program.arrays = arrays
        if code is not None:
            program.own_uniforms = lambda: code.uniforms | encoder_uniforms(atlas, code.controls | self.overrides)
        return program

    def program(self, vertex: str, fragment: str, mode: Mode, surface: int | None = None, **flags: Any) -> Program:
        sky = "built-in" if self.scene.environment is None else "hdri"
        sky = sky if self.scene.environment_intensity else "off"
        overrides = tuple(sorted(self.overrides))
        return self._program(vertex, fragment, mode, surface, overrides, sky, self.anisotropy_of(mode), **flags)

    def shading_program(self, mode: Mode, surface: int, *, tonemap: bool = True, vertex: str = _SCREEN) -> Program:
        if mode.aov:
            return self.program(vertex, "display/aov.frag", mode, surface, display=tonemap)
        return self.program(vertex, "lighting/shade.frag", mode, surface, tonemap=tonemap, forward=False)

    def _uniforms(self, mode: Mode) -> dict[str, Any]:
        camera, size = self.scene.camera, self.targets.size
        positions, intensities = self.scene.light_uniforms(mode.lights)
        return {
            "u_view_projection": camera.view_projection(size),
            "u_eye": camera.eye,
            "u_rays": camera.rays(size),
            "u_light_position": positions - np.array(camera.eye, np.float32),
            "u_light_intensity": intensities,
            "u_environment_intensity": self.scene.environment_intensity,
            "u_to_cube": np.ascontiguousarray(self.model.volume.to_cube.T, np.float32) if self.model.volume else None,
            "u_scene_size": 2 * self.scene.radius,
        } | {f"u_{role}": value for role, value in self.overrides.items()}

    def draw_gbuffer(self, mode: Mode, region: Region | None = None) -> None:
        context, uniforms = self.context, self._uniforms(mode)
        self.targets.use(self._planes(mode), region)
        call(context, "glClear", _DEPTH_BIT | _STENCIL_BIT)  # the planes need no clearing: stencil 0 is the background
        context.enable_only(moderngl.DEPTH_TEST)
        context.enable_direct(_STENCIL_TEST)
        call(context, "glStencilOp", _KEEP, _KEEP, _REPLACE)
        for part in self.model.parts if mode.aov else self._opaque:
            masked = part.surface if self.model.surfaces[part.surface].alpha == "mask" else None
            program = self.program(
                "gbuffer/mesh.vert",
                "gbuffer/gbuffer.frag",
                mode,
                masked,
                attributes=self._meshes.optional_attributes(part),
            )
            call(context, "glStencilFunc", _ALWAYS, _stencil_value(part.surface), 255)
            self._meshes.draw(part, program, uniforms)
        if self.model.volume and self.model.volume.kind == "sdf":
            call(context, "glStencilFunc", _ALWAYS, _stencil_value(0), 255)
            self.program(_SCREEN, "volumes/sdf.frag", mode).fill_viewport(uniforms | {"u_surface": 0.0})
        context.disable_direct(_STENCIL_TEST)

    def shade(self, mode: Mode, region: Region | None = None, image: str = "display") -> None:
        """Into the tone-mapped "display" image, or into the linear "radiance" one."""
        context, uniforms = self.context, self._uniforms(mode)
        blended = [] if mode.aov else self._blended
        # Blending needs linear light. Without it the tone map rides along and saves a pass.
        first = "radiance" if blended else image
        tonemap = first == "display"
        x, y, width, height = region or (0, 0, *self.targets.size)
        framebuffer = self.targets.use((first,), region)
        context.enable_only(moderngl.NOTHING)
        if self.model.volume and self.model.volume.kind == "radiance":
            return self.program(_SCREEN, "volumes/radiance.frag", mode, tonemap=tonemap).fill_viewport(uniforms)
        context.enable_direct(_STENCIL_TEST)
        call(context, "glStencilOp", _KEEP, _KEEP, _KEEP)
        call(context, "glStencilFunc", _EQUAL, 0, 255)
        if mode.aov:
            self.targets.clear_color()
        else:
            self.program(_SCREEN, "lighting/background.frag", mode, tonemap=tonemap).fill_viewport(uniforms)
        self._shade_surfaces(mode, uniforms, framebuffer, (x, y, width, height), tonemap)
        context.disable_direct(_STENCIL_TEST)
        framebuffer.scissor = (x, y, width, height)
        if blended:
            self._draw_blended(mode, uniforms)
        if first != image:
            self.targets.use((image,), region)
            self.program(_SCREEN, "display/tonemap.frag", mode).fill_viewport({})

    def _shade_surfaces(
        self, mode: Mode, uniforms: dict[str, Any], framebuffer: moderngl.Framebuffer, region: Region, tonemap: bool
    ) -> None:
        x, y, width, height = region
        boxes = self._meshes.screen_boxes(uniforms["u_view_projection"], self.targets.size)
        boxes = boxes.clip([x, y] * 2, [x + width, y + height] * 2)
        areas = (boxes[:, 2:] - boxes[:, :2]).clip(0).prod(1)
        crowded = areas.sum() > _MOST_BOXED_SCREENS * width * height
        for surface in np.flatnonzero(areas).tolist():
            if self.model.surfaces[surface].alpha == "blend" and not mode.aov:
                continue
            left, bottom, right, top = boxes[surface].tolist()
            framebuffer.scissor = (left, bottom, right - left, top - bottom)
            call(self.context, "glStencilFunc", _EQUAL, _stencil_value(surface), 255)
            if crowded and areas[surface] > self._meshes.triangle_cost(self._parts_of[surface]):
                program = self.shading_program(mode, surface, tonemap=tonemap, vertex="gbuffer/cover.vert")
                self.context.enable(moderngl.DEPTH_TEST)
                self.context.depth_func = "=="
                for part in self._parts_of[surface]:
                    self._meshes.draw(part, program, uniforms)
                self.context.depth_func = "<"
                self.context.disable(moderngl.DEPTH_TEST)
            else:
                program = self.shading_program(mode, surface, tonemap=tonemap)
                program.fill_viewport(uniforms | {"u_surface": float(surface)})

    def _draw_blended(self, mode: Mode, uniforms: dict[str, Any]) -> None:
        """Forward, from the farthest part to the nearest."""
        self.context.enable_only(moderngl.DEPTH_TEST | moderngl.BLEND)
        self.context.blend_func = (moderngl.SRC_ALPHA, moderngl.ONE_MINUS_SRC_ALPHA)
        call(self.context, "glDepthMask", False)
        distances = np.linalg.norm(self._meshes.bounds.mean(1) - np.array(self.scene.camera.eye), axis=1)
        for index in sorted(self._blended, key=lambda index: -distances[index]):
            part = self.model.parts[index]
            flags = {"attributes": self._meshes.optional_attributes(part), "tonemap": False, "forward": True}
            self._meshes.draw(
                part, self.program("gbuffer/mesh.vert", "lighting/shade.frag", mode, part.surface, **flags), uniforms
            )
        call(self.context, "glDepthMask", True)
        self.context.enable_only(moderngl.NOTHING)

    def draw(self, mode: Mode, region: Region | None = None, image: str = "display") -> None:
        self.draw_gbuffer(mode, region)
        self.shade(mode, region, image)

    def image(self, mode: Mode, *, linear: bool = False) -> np.ndarray:
        """One frame as float32 [height, width, 3]: sRGB for display, or with `linear` the raw values."""
        name = "radiance" if linear else "display"
        self.draw(mode, image=name)
        return self.targets.read(name)
