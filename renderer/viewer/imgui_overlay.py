"""The panels and labels as an overlay, through Dear ImGui."""

import moderngl
from imgui_bundle import imgui

from .frames import Frames
from .imgui_renderer import ImguiRenderer
from .overlay import Overlay
from .panels import Panels
from .state import Session, State


class ImguiOverlay(Overlay):
    def __init__(self, session: Session, state: State, frames: Frames, context: moderngl.Context, scale: float) -> None:
        imgui.create_context()
        self._io = imgui.get_io()
        self._io.set_ini_filename("")
        style = imgui.get_style()
        style.window_rounding = 5
        style.frame_rounding = style.grab_rounding = 3
        style.scale_all_sizes(scale)
        style.font_scale_dpi = scale
        self._renderer = ImguiRenderer(context)
        self.panels = Panels(session, state, frames, self._renderer)

    def move(self, point: tuple[int, int]) -> None:
        self._io.add_mouse_pos_event(*point)

    def click(self, button: int, *, pressed: bool) -> None:
        self._io.add_mouse_button_event(button - 1, pressed)

    def scroll(self, dx: float, dy: float) -> None:
        self._io.add_mouse_wheel_event(dx, dy)

    def covers(self, point: tuple[int, int]) -> bool:
        return self.panels.covers(point)

    def wants_mouse(self) -> bool:
        return self._io.want_capture_mouse

    def lay_out(self, size: tuple[int, int], elapsed: float) -> None:
        self._io.display_size = imgui.ImVec2(*size)
        self._io.delta_time = max(elapsed, 1e-4)
        imgui.new_frame()
        self.panels.draw(size)
        imgui.render()

    def draw(self, screen: moderngl.Framebuffer, size: tuple[int, int]) -> None:
        self._renderer.draw(imgui.get_draw_data(), screen, size)

    def close(self) -> None:
        imgui.destroy_context()
