"""The window, its events and its loop."""

import itertools
import logging
import time
from dataclasses import replace
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from din.imaging.images import write_image
from din.renderer.context import INSTALL_HINT
from din.renderer.modes import PIPELINES
from din.renderer.scene import Camera, Scene
from din.system.errors import DinError, InputError
from din.system.names import printable

from .frames import HAS_FLIP, Frames
from .overlay import Overlay
from .state import COMPARISONS, Session, State

log = logging.getLogger("din")
_RADIANS_PER_HEIGHT = 4.0
_GRAB = 10  # pixels beside the split that pick it up


def _unused_name(stem: str, suffix: str) -> Path:
    names = (Path(f"{stem}-{number}{suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


def _open_window(size: tuple[int, int]) -> Any:
    if not (pyglet := version("pyglet")).startswith("2."):
        raise DinError(f'the viewer needs pyglet 2, and {pyglet} is installed: run pip install "pyglet<3"')
    try:
        backend = import_module("moderngl_window.context.pyglet.window")
        wrapper = backend.PygletWrapper
        # moderngl-window turns file drops off on macOS, though pyglet has them there.
        with patch.object(backend, "PygletWrapper", lambda **settings: wrapper(**settings | {"file_drops": True})):
            return backend.Window(title="din", size=size, gl_version=(3, 3))
    except Exception as error:  # each windowing system fails in its own way
        raise DinError(f"cannot open a window ({error}); `din render` needs none. {INSTALL_HINT}") from error


def _open_overlay(session: Session, state: State, frames: Frames, context: Any, scale: float) -> Overlay:
    """Gives the panels and labels, or an empty overlay where Dear ImGui is missing or does not load."""
    try:
        from imgui_bundle import imgui  # noqa: F401
    except (ImportError, OSError) as error:
        log.warning("no panels or labels, since they need imgui-bundle (%s); the mouse and the keys work", error)
        return Overlay()
    from .imgui_overlay import ImguiOverlay

    return ImguiOverlay(session, state, frames, context, scale)


class Viewer:
    def __init__(
        self, session: Session, size: tuple[int, int], fullscreen: bool = False, anisotropy: int | None = None
    ) -> None:
        if min(size) < 1:
            raise InputError(f"a window cannot be {size[0]}x{size[1]}")
        self.window = window = _open_window(size)
        window.ctx.gc_mode = "context_gc"
        self.native: Any = vars(window)["_window"]  # pyglet's own, for what moderngl-window does not pass on
        # Asked for at creation, fullscreen would go through a module that pyglet 2.1 dropped.
        if fullscreen:
            window.fullscreen = True
        self.session, self.state = session, State()
        self.frames = Frames(window.ctx, session.scene, window.buffer_size)
        self.state.anisotropy = anisotropy or self.frames.renderer.anisotropy
        self.scale = max(window.pixel_ratio, self.native.scale, 1.0)
        self.overlay = _open_overlay(session, self.state, self.frames, window.ctx, self.scale)
        self._adopt(session.scene)
        self._adopt_textures(session.scene)
        self._dragging: str | None = None
        self._awake = 0.0  # until when to keep presenting, so that the panels finish reacting
        window.mouse_position_event_func = self._move
        window.mouse_drag_event_func = self._drag
        window.mouse_press_event_func = self._press
        window.mouse_release_event_func = self._release
        window.mouse_scroll_event_func = self._scroll
        window.key_event_func = self._key
        window.files_dropped_event_func = lambda x, y, paths: session.open([Path(path) for path in paths])

    def _adopt(self, scene: Scene) -> None:
        """Sets the sides for a newly loaded scene. Without textures, more samples would only repeat the same work."""
        self._home: tuple[Camera, Camera] = scene.camera, replace(scene.camera)
        left, right = self.state.sides
        self.state.sides = [
            replace(left, shading=scene.shading or left.shading),
            replace(right, spp=16 if scene.model.texture_sets else 1),
        ]

    def _adopt_textures(self, scene: Scene) -> None:
        """Shows a newly loaded file as what it holds, so that opening one never starts the other method's training."""
        self._surfaces = scene.model.surfaces
        left = self.state.sides[0]
        files = [textures for textures in scene.model.texture_sets if textures.compressed]
        if left.texture == "din" and not all(textures.made_by("codec") for textures in files):
            self.state.sides[0] = PIPELINES["paper"]
        elif left.texture == "paper" and not all(textures.made_by("paper") for textures in files):
            self.state.sides[0] = replace(left, texture="din")

    def _move(self, x: float, y: float, dx: float = 0, dy: float = 0) -> None:
        ratio = self.window.pixel_ratio
        self.state.mouse, self._awake = (int(x * ratio), int(y * ratio)), time.monotonic() + 0.5
        self.overlay.move(self.state.mouse)

    def _press(self, x: float, y: float, button: int) -> None:
        self._move(x, y)
        self.overlay.click(button, pressed=True)
        on_split = (
            self.state.comparison == "split" and abs(x - self.state.split * self.window.width) < _GRAB * self.scale
        )
        if self.overlay.covers(self.state.mouse):
            self._dragging = None
        else:
            self._dragging = (
                "pan" if button != 1 else "light" if self.window.modifiers.shift else "split" if on_split else "orbit"
            )

    def _release(self, x: float, y: float, button: int) -> None:
        self._move(x, y)
        self.overlay.click(button, pressed=False)
        self._dragging = None

    def _drag(self, x: float, y: float, dx: float, dy: float) -> None:
        self._move(x, y)
        scene, right, down = self.session.scene, dx / self.window.height, dy / self.window.height
        if self._dragging == "split":
            self.state.split = min(1.0, max(0.0, x / self.window.width))
        elif self._dragging == "orbit":
            scene.camera.orbit(-_RADIANS_PER_HEIGHT * right, _RADIANS_PER_HEIGHT * down)
        elif self._dragging == "pan":
            scene.camera.pan(-right, down)
        elif self._dragging == "light":
            light = scene.lights[self.state.light]
            light.yaw += _RADIANS_PER_HEIGHT * right
            light.pitch = min(1.55, max(-1.55, light.pitch - _RADIANS_PER_HEIGHT * down))

    def _scroll(self, dx: float, dy: float) -> None:
        scene, self._awake = self.session.scene, time.monotonic() + 0.5
        if self.overlay.covers(self.state.mouse):
            self.overlay.scroll(dx, dy)
        else:
            scene.camera.distance = min(100 * scene.radius, max(scene.radius / 100, scene.camera.distance * 0.88**dy))

    def _key(self, key: Any, action: Any, modifiers: Any) -> None:
        keys, state, self._awake = self.window.keys, self.state, time.monotonic() + 0.5
        if action != keys.ACTION_PRESS:
            return
        number_keys = (keys.NUMBER_1, keys.NUMBER_2, keys.NUMBER_3, keys.NUMBER_4, keys.NUMBER_5)
        if key in number_keys:
            state.sides[0] = list(PIPELINES.values())[number_keys.index(key)]
        elif flag := {keys.M: "magnifier", keys.A: "arrays", keys.TAB: "panels"}.get(key):
            setattr(state, flag, not getattr(state, flag))
        elif key == keys.D:
            state.comparison = COMPARISONS[(COMPARISONS.index(state.comparison) + 1) % (2 + HAS_FLIP)]
        elif key == keys.S:
            state.actions.append("screenshot")
        elif key == keys.R:
            vars(self._home[0]).update(vars(self._home[1]))

    def _act(self, action: str, size: tuple[int, int]) -> None:
        """Called once the picture is in the back buffer, and before the panels are."""
        if action == "fullscreen":
            self.window.fullscreen = not self.window.fullscreen
            return
        path = _unused_name("din", ".png" if action == "screenshot" else ".din")
        try:
            if action == "screenshot":
                pixels = np.frombuffer(self.window.fbo.read((0, 0, *size)), np.uint8).reshape(size[1], size[0], 3)
                write_image(path, pixels[::-1] / 255)
            else:
                self.session.save(path, self.state.sides[0].texture)
            self.session.status = f"saved {path.resolve()}"
        except DinError as error:
            self.session.status = f"error: {error}"

    def _present(self, size: tuple[int, int], elapsed: float) -> None:
        window, state = self.window, self.state
        self.overlay.lay_out(size, elapsed)
        window.use()
        window.fbo.viewport = window.fbo.scissor = (0, 0, *size)
        self.frames.present(state, size, self.scale, state.magnifier and not self.overlay.wants_mouse())
        while state.actions:
            self._act(state.actions.pop(), size)
        self.overlay.draw(window.fbo, size)
        window.swap_buffers()

    def run(self) -> None:
        window, last = self.window, time.monotonic()
        try:
            while not window.is_closing:
                scene, size = self.session.scene, window.buffer_size
                if scene.camera is not self._home[0]:
                    self._adopt(scene)
                if scene.model.surfaces is not self._surfaces:
                    self._adopt_textures(scene)
                for mode in self.state.sides:
                    self.session.request(mode.texture)
                drew = min(size) > 0 and self.frames.update(scene, self.state, size)
                now = time.monotonic()
                # At rest it presents a few times a second, which leaves the cores to compression.
                if min(size) > 0 and (drew or now < self._awake or now > last + 0.4):
                    self._present(size, now - last)
                    last = now
                else:
                    time.sleep(0.01)
                    self.native.dispatch_events()
                if not window.is_closing:
                    window.ctx.gc()
                    title = printable(f"din: {scene.model.name}  |  {self.session.status or self.frames.scores}")
                    if window.title != title:
                        window.title = title
        finally:
            self.overlay.close()
            self.native.close()
