"""Compiled programs, with the textures that they read."""

from collections.abc import Callable, Mapping
from typing import Any

import moderngl
import numpy as np

from din.format.array import Array
from din.shaders import compose
from din.system.errors import DinError

from .context import is_llvmpipe
from .relay import PREFIX, relay_uniforms
from .textures import Texture


class Program:
    def __init__(self, compiled: moderngl.Program, source: str, textures: Mapping[str, Callable[[], Texture]]) -> None:
        self.compiled, self.source = compiled, source
        self.arrays: Mapping[str, Array] = {}  # behind its textures, by name
        self.own_uniforms: Callable[[], Mapping[str, Any]] = dict
        members = ((name.removeprefix(PREFIX), compiled[name]) for name in compiled)
        self._uniforms = {name.removesuffix("[0]"): m for name, m in members if isinstance(m, moderngl.Uniform)}
        self._textures = [(uniform, textures[name]) for name, uniform in self._uniforms.items() if name in textures]
        if len(self._textures) > (limit := compiled.ctx.info["GL_MAX_TEXTURE_IMAGE_UNITS"]):
            raise DinError(f"a material needs {len(self._textures)} texture units, and this GL driver has {limit}")
        self._screen: moderngl.VertexArray | None = None

    def bind(self, uniforms: Mapping[str, Any]) -> None:
        """Uniforms that the compiler dropped are passed over."""
        for unit, (uniform, texture) in enumerate(self._textures):
            texture().use(unit)
            uniform.value = unit
        uniforms = {**uniforms, **self.own_uniforms()}
        for name in uniforms.keys() & self._uniforms.keys():
            value = uniforms[name]
            if isinstance(value, int | float | tuple):
                self._uniforms[name].value = value
            else:
                self._uniforms[name].write(value.tobytes() if isinstance(value, np.ndarray) else value.to_bytes())

    def fill_viewport(self, uniforms: Mapping[str, Any]) -> None:
        if self._screen is None:
            self._screen = self.compiled.ctx.vertex_array(self.compiled, [])
        self.bind(uniforms)
        self._screen.render(moderngl.TRIANGLES, vertices=3)


class Compiler:
    """Surfaces whose code comes out the same share one program."""

    def __init__(self, context: moderngl.Context) -> None:
        self.context = context
        # Two vectors are left for the position and the fragment's coordinates.
        self._relay_room = context.info["GL_MAX_FRAGMENT_INPUT_COMPONENTS"] - 8 if is_llvmpipe(context) else 0
        self._compiled: dict[tuple[str, str], moderngl.Program] = {}

    def program(
        self, vertex: str, fragment: str, textures: Mapping[str, Callable[[], Texture]], /, **context: Any
    ) -> Program:
        """Each texture is a function, called at every draw, so that those which go unread are never made."""
        source = compose(fragment, **context)
        relaying, relayed = relay_uniforms(source, self._relay_room if vertex != "gbuffer/mesh.vert" else 0)
        sources = (compose(vertex, **context, relayed=relayed, prefix=PREFIX), relaying)
        if sources not in self._compiled:
            try:
                self._compiled[sources] = self.context.program(*sources)
            except moderngl.Error as error:
                raise DinError(f"the GL driver cannot compile {fragment}: {error}") from error
        return Program(self._compiled[sources], source, textures)
