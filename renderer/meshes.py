"""A model's meshes on the GPU."""

from collections.abc import Mapping
from typing import Any

import moderngl
import numpy as np
from pyglm import glm

from din.models.model import ATTRIBUTES, Model, Part

from .programs import Program


def _placement(part: Part) -> dict[str, Any]:
    matrix = glm.mat4(*part.matrix.T.ravel())
    return {
        "u_model": matrix,
        "u_normal_matrix": glm.inverseTranspose(glm.mat3(matrix)),
        "u_handedness": -1.0 if glm.determinant(matrix) < 0 else 1.0,
        "u_surface": float(part.surface),
    }


class Meshes:
    def __init__(self, context: moderngl.Context, model: Model) -> None:
        self.context, self.model = context, model
        self._buffers = [
            {name: context.buffer(np.ascontiguousarray(values, np.float32)) for name, values in mesh.attributes.items()}
            for mesh in model.meshes
        ]
        self._indices = [context.buffer(np.ascontiguousarray(mesh.triangles, np.uint32)) for mesh in model.meshes]
        self._arrays: dict[tuple[int, moderngl.Program], moderngl.VertexArray] = {}
        self._placements: dict[int, dict[str, Any]] = {}
        self.bounds = model.part_bounds()

    def forget_programs(self, model: Model) -> None:
        """For a model with the same geometry and other materials."""
        self.model = model
        self._arrays.clear()
        self._placements.clear()

    def optional_attributes(self, part: Part) -> tuple[str, ...]:
        return tuple(name for name in ("uv1", "color") if name in self._buffers[part.mesh])

    def triangle_cost(self, parts: list[Part]) -> int:
        """Roughly the pixels whose stencil test takes as long as drawing these parts."""
        return sum(20_000 + 50 * len(self.model.meshes[part.mesh].triangles) for part in parts)

    def draw(self, part: Part, program: Program, uniforms: Mapping[str, Any]) -> None:
        compiled = program.compiled
        if (part.mesh, compiled) not in self._arrays:
            content = [
                (buffer, f"{ATTRIBUTES[name]}f", f"a_{name}")
                for name, buffer in self._buffers[part.mesh].items()
                if compiled.get(f"a_{name}", None) is not None
            ]
            self._arrays[part.mesh, compiled] = self.context.vertex_array(
                compiled, content, self._indices[part.mesh], 4
            )
        if id(part) not in self._placements:
            self._placements[id(part)] = _placement(part)
        placement = self._placements[id(part)]
        program.bind({**uniforms, **placement})
        self.context.front_face = "cw" if placement["u_handedness"] < 0 else "ccw"
        if not self.model.surfaces[part.surface].double_sided:
            self.context.enable(moderngl.CULL_FACE)
        self._arrays[part.mesh, compiled].render(moderngl.TRIANGLES)
        self.context.disable(moderngl.CULL_FACE)

    def screen_boxes(self, view_projection: glm.mat4, size: tuple[int, int]) -> np.ndarray:
        """For each surface, the pixels that it could cover: (left, bottom, right, top)."""
        matrix = np.array(view_projection)
        clip = self.bounds @ matrix[:, :3].T + matrix[:, 3]  # [parts, 8, 4]
        pixels = (clip[..., :2] / np.maximum(clip[..., 3:], 1e-20) + 1) / 2 * size
        behind = (clip[..., 3] <= 0).any(1)[:, None]
        low, high = np.where(behind, 0, pixels.min(1) - 1), np.where(behind, size, pixels.max(1) + 2)
        boxes = np.tile(np.array([*size, 0, 0], np.float64), (len(self.model.surfaces), 1))
        surfaces = np.array([part.surface for part in self.model.parts] or [0], np.int64)
        np.minimum.at(boxes[:, :2], surfaces, low)
        np.maximum.at(boxes[:, 2:], surfaces, high)
        return boxes.clip(0, size * 2).astype(int)
