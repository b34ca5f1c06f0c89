"""The G-buffer and the images that are drawn from it."""

import ctypes

import moderngl
import numpy as np

from din.system.errors import InputError

from .context import call

# Every plane has four channels. The first is always written, the others when a pass will read them.
PLANES = {
    "geometry": "i4",  # uv, footprint, view depth and tangent frame: see shaders/gbuffer/packing.glsl
    "surface": "f4",  # its number, in a scene with more surfaces than the stencil buffer has values
    "derivatives": "f2",  # of uv across the screen
    "uv1": "f4",  # the second uv set and its footprint
    "color": "f1",  # the vertex colour's square root
    "view": "f2",  # ToV, BoV, NoV
}
_IMAGES = {"display": "f1", "radiance": "f4"}
_COLOR = 0x1800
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

    def clear_color(self) -> None:
        """Blackens the image in use. moderngl's `clear` would also wipe the depth, which later passes test."""
        black = (ctypes.c_float * 4)()
        call(self.context, "glClearBufferfv", _COLOR, 0, black)

    def probe(self, x: int, y: int, planes: tuple[str, ...]) -> tuple[int, list[float]] | None:
        """The surface's number, and the u, v and footprint, that the last G-buffer pass left at a pixel."""
        framebuffer, stencil, pixel = self.use(planes), ctypes.c_uint(), (x, y, 1, 1)
        call(self.context, "glReadPixels", *pixel, _STENCIL_INDEX, _UNSIGNED_INT, ctypes.byref(stencil))
        if not stencil.value:
            return None
        surface = stencil.value - 1
        if "surface" in planes:
            surface = int(np.frombuffer(framebuffer.read(pixel, 4, planes.index("surface"), dtype="f4"), "f4")[0])
        words = np.frombuffer(framebuffer.read(pixel, 4, dtype="i4"), np.int32)
        footprint = (1 + (words[3] & 31) / 32) * 2.0 ** ((words[3] >> 5 & 31) - 26)
        return surface, [*words[:2].view(np.float32).tolist(), float(footprint)]

    def read(self, name: str) -> np.ndarray:
        """One of the images, as float32 [height, width, 3] with the top row first."""
        is_float = _IMAGES[name] == "f4"
        pixels: np.ndarray = np.frombuffer(self.texture(name).read(), np.float32 if is_float else np.uint8)
        return np.ascontiguousarray(pixels.reshape(*self.size[::-1], 4)[::-1, :, :3]) / np.float32(
            1 if is_float else 255
        )
