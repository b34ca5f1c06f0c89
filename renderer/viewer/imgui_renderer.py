"""Draws Dear ImGui's lists with moderngl. moderngl-window's own integration predates ImGui's texture API."""

import ctypes

import moderngl
import numpy as np
from imgui_bundle import imgui

from din.shaders import compose


class ImguiRenderer:
    def __init__(self, context: moderngl.Context) -> None:
        self.context = context
        self._program = context.program(compose("display/panels.vert"), compose("display/panels.frag"))
        self._vertices, self._indices = (context.buffer(reserve=1 << 16, dynamic=True) for _ in range(2))
        content = [(self._vertices, "2f 2f 4f1", "a_position", "a_uv", "a_color")]
        self._array = context.vertex_array(self._program, content, self._indices, imgui.INDEX_SIZE)
        self._textures: dict[int, moderngl.Texture] = {}
        imgui.get_io().backend_flags |= imgui.BackendFlags_.renderer_has_textures.value

    def add_picture(self, pixels: np.ndarray) -> int:
        """An id for `imgui.image`, from RGB in [0, 1]."""
        texture = self.context.texture(
            pixels.shape[1::-1], 3, np.rint(pixels.clip(0, 1) * 255).astype(np.uint8).tobytes()
        )
        texture.build_mipmaps()
        texture.filter = (moderngl.LINEAR_MIPMAP_LINEAR, moderngl.NEAREST)
        self._textures[texture.glo] = texture
        return texture.glo

    def remove(self, identity: int) -> None:
        del self._textures[identity]

    def _update_fonts(self) -> None:
        status = imgui.ImTextureStatus
        for font in imgui.get_platform_io().textures:
            if font.status == status.want_create:
                texture = self.context.texture((font.width, font.height), 4)
                self._textures[texture.glo] = texture
                font.set_tex_id(texture.glo)
            if font.status in (status.want_create, status.want_updates):
                self._textures[font.get_tex_id()].write(font.get_pixels_array().tobytes())
                font.set_status(status.ok)
            elif font.status == status.want_destroy:
                self.remove(font.get_tex_id())
                font.set_tex_id(0)
                font.set_status(status.destroyed)

    def draw(self, data: imgui.ImDrawData, screen: moderngl.Framebuffer, size: tuple[int, int]) -> None:
        self._update_fonts()
        self.context.enable_only(moderngl.BLEND)
        self.context.blend_func = (moderngl.SRC_ALPHA, moderngl.ONE_MINUS_SRC_ALPHA, moderngl.ZERO, moderngl.ONE)  # type: ignore[assignment]
        self._program["u_window"] = size
        for commands in data.cmd_lists:
            for buffer, values, width in (
                (self._vertices, commands.vtx_buffer, imgui.VERTEX_SIZE),
                (self._indices, commands.idx_buffer, imgui.INDEX_SIZE),
            ):
                buffer.orphan(max(buffer.size, values.size() * width))
                buffer.write(ctypes.string_at(values.data_address(), values.size() * width))
            for command in commands.cmd_buffer:
                left, top, right, bottom = map(int, command.clip_rect)
                if right > left and bottom > top:
                    screen.scissor = (left, size[1] - bottom, right - left, bottom - top)
                    self._textures[command.get_tex_id()].use(0)
                    self._array.render(moderngl.TRIANGLES, command.elem_count, command.idx_offset)
        screen.scissor = (0, 0, *size)
        self.context.enable_only(moderngl.NOTHING)
