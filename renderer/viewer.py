"""The window: an orbit camera and a draggable split between two modes."""

import time

import moderngl_window

from ..errors import DinError
from ..modes import Mode
from .context import INSTALL_HINT
from .pipeline import Renderer
from .scene import Scene


class Viewer:
    def __init__(self, scene: Scene, left: Mode, right: Mode, size: tuple[int, int]) -> None:
        try:
            self.window = window = moderngl_window.get_local_window_cls("pyglet")(
                title="din", size=size, gl_version=(3, 3)
            )
        except Exception as error:  # each windowing system fails in its own way
            raise DinError(f"cannot open a window ({error}). `din render` needs none. {INSTALL_HINT}") from error
        self.scene, self.modes, self.split, self._on_split = scene, (left, right), 0.5, False
        self.renderer = Renderer(window.ctx, scene, window.buffer_size)
        window.mouse_press_event_func = self._press
        window.mouse_drag_event_func = self._drag
        window.mouse_scroll_event_func = self._scroll

    def _press(self, x: int, y: int, button: int) -> None:
        self._on_split = abs(x - self.split * self.window.width) < 12

    def _drag(self, x: int, y: int, dx: int, dy: int) -> None:
        if self._on_split:
            self.split = min(1.0, max(0.0, x / self.window.width))
        else:
            self.scene.camera.orbit(-0.006 * dx, 0.006 * dy)

    def _scroll(self, dx: float, dy: float) -> None:
        self.scene.camera.distance *= 0.9**dy

    def run(self) -> None:
        window, context = self.window, self.window.ctx
        while not window.is_closing:
            self.renderer.resize(window.buffer_size)
            width, height = window.buffer_size
            edge, labels = round(self.split * width), []
            for mode, region in zip(self.modes, ((0, 0, edge, height), (edge, 0, width - edge, height)), strict=True):
                start = time.perf_counter()
                self.renderer.draw(mode, region)
                context.finish()
                labels.append(f"{mode}: {1000 * (time.perf_counter() - start):.1f} ms")
            image = self.renderer.targets.use(("display",), (edge - 1, 0, 2, height))
            image.clear(1, 1, 1)
            window.use()
            context.copy_framebuffer(context.screen, image)
            window.title = "  |  ".join(labels)
            window.swap_buffers()
