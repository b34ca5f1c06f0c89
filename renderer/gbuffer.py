"""The G-buffer and the images that are drawn from it."""

import ctypes

import moderngl
import numpy as np

from ..errors import InputError
from .context import call

# Every plane has four channels. The first three are always written, the others when a pass will read them.
PLANES = {
    "uv": "f4",  # u, v, footprint, view depth
    "normal": "nu2",  # the normal, and the material id
    "tangent": "f1",  # the tangent, and the bitangent's sign
    "derivatives": "f2",  # of uv across the screen
    "uv1": "f4",  # the second uv set and its footprint
    "color": "f1",  # the vertex colour's square root
    "view": "f2",  # ToV, BoV, NoV
}
_IMAGES = {"display": "f1", "radiance": "f4"}
_STENCIL_INDEX, _UNSIGNED_INT = 0x1901, 0x1405
_FRAMEBUFFER, _RENDERBUFFER, _DEPTH_STENCIL_ATTACHMENT, _DEPTH24_STENCIL8 = 0x8D40, 0x8D41, 0x821A, 0x88F0


class Targets:
    """Textures by name, made on first use. All framebuffers share one depth and stencil buffer."""

    def __init__(self, context: moderngl.Context, size: tuple[int, int]) -> None:
        limit = min(context.info["GL_MAX_TEXTURE_SIZE"], context.info["GL_MAX_RENDERBUFFER_SIZE"])
        if not 1 <= min(size) <= max(size) <= limit:
            raise InputError(f"cannot render {size[0]}x{size[1]} pixels: each side must be from 1 to {limit}")
        self.context, self.size = context, size
        self._textures: dict[str, moderngl.Texture] = {}
        self._framebuffers: dict[tuple[str, ...], moderngl.Framebuffer] = {}
        # moderngl has no stencil buffers, so its depth buffer is redefined as one.
        self._depth = context.depth_renderbuffer(size)
        call(context, "glBindRenderbuffer", _RENDERBUFFER, self._depth.glo)
        call(context, "glRenderbufferStorage", _RENDERBUFFER, _DEPTH24_STENCIL8, *size)

    def texture(self, name: str) -> moderngl.Texture:
        if name not in self._textures:
            texture = self.context.texture(self.size, 4, dtype=(PLANES | _IMAGES)[name])
            texture.filter = (moderngl.NEAREST, moderngl.NEAREST)
            texture.repeat_x = texture.repeat_y = False
            self._textures[name] = texture
        return self._textures[name]

    def use(self, names: tuple[str, ...], region: tuple[int, int, int, int] | None = None) -> moderngl.Framebuffer:
        if names not in self._framebuffers:
            framebuffer = self.context.framebuffer([self.texture(name) for name in names], self._depth)
            framebuffer.use()
            attachment = (_FRAMEBUFFER, _DEPTH_STENCIL_ATTACHMENT, _RENDERBUFFER, self._depth.glo)
            call(self.context, "glFramebufferRenderbuffer", *attachment)
            self._framebuffers[names] = framebuffer
        framebuffer = self._framebuffers[names]
        framebuffer.use()
        framebuffer.scissor = region or (0, 0, *self.size)
        return framebuffer

    def covered(self, x: int, y: int) -> bool:
        """Whether a surface was drawn at a pixel. One of the framebuffers must be in use."""
        value = ctypes.c_uint()
        call(self.context, "glReadPixels", x, y, 1, 1, _STENCIL_INDEX, _UNSIGNED_INT, ctypes.byref(value))
        return value.value > 0

    def read(self, name: str) -> np.ndarray:
        """One of the images, as float32 [height, width, 3] with the top row first."""
        is_float = _IMAGES[name] == "f4"
        pixels: np.ndarray = np.frombuffer(self.texture(name).read(), np.float32 if is_float else np.uint8)
        return pixels.reshape(*self.size[::-1], 4)[::-1, :, :3] / np.float32(1 if is_float else 255)
