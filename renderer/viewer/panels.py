"""The viewer's panels."""

import math

import numpy as np
from imgui_bundle import imgui

from din.materials.roles import CONTROLS, ROLES
from din.renderer.modes import AOVS, MAX_LIGHTS, PIPELINES, SHADINGS, TEXTURES, Mode

from .arrays_panel import ArraysPanel
from .frames import HAS_FLIP, Frames
from .imgui_renderer import ImguiRenderer
from .labels import BOTTOM_BAR, TOP_BAR, draw_labels
from .state import COMPARISONS, Session, State

_OPEN = imgui.TreeNodeFlags_.default_open.value
_HELP = (
    "left side: 1 paper   2 din   3 fast\n4 plain   5 reference\n"
    "drag: orbit, or move the split\nright drag: pan    wheel: zoom\nshift drag: move the light\n"
    "D compare   M magnify   A arrays\nS screenshot   R reset   Tab panels\nF11 fullscreen   Esc quit\n"
    "Drop a model, a material, a .din file or an HDRI on the window."
)


def _choice(label: str, value: str, choices: tuple[str, ...]) -> str:
    return choices[imgui.combo(label, choices.index(value), list(choices), len(choices))[1]]


class Panels:
    def __init__(self, session: Session, state: State, frames: Frames, gui: ImguiRenderer) -> None:
        self.session, self.state, self.frames, self.gui = session, state, frames, gui
        self._arrays = ArraysPanel(gui)
        self._size = (0, 0)  # of the window, when the panels were last drawn
        self._boxes: list[tuple[float, float, float, float]] = []

    def covers(self, point: tuple[int, int]) -> bool:
        """ImGui's own answer is a frame late, which on a slow renderer would send a click to the camera."""
        within = any(x <= point[0] < x + width and y <= point[1] < y + height for x, y, width, height in self._boxes)
        return within or imgui.is_popup_open("", imgui.PopupFlags_.any_popup.value)

    def _end(self) -> None:
        corner, size = imgui.get_window_pos(), imgui.get_window_size()
        self._boxes.append((corner.x, corner.y, size.x, size.y))
        imgui.end()

    def _side(self, index: int) -> None:
        mode, times = self.state.sides[index], self.state.times[index]
        imgui.push_id(index)
        imgui.separator_text(("Left", "Right")[index])
        names = tuple(PIPELINES) if mode.pipeline else (*PIPELINES, "custom")
        mode = PIPELINES.get(_choice("pipeline", mode.pipeline or "custom", names), mode)
        texture = _choice("texture", mode.texture, TEXTURES)
        shading = _choice("shading", mode.shading, SHADINGS)
        spp = 16 if imgui.checkbox("16 samples", mode.spp > 1)[1] else 1
        self.state.sides[index] = Mode(texture, shading, spp)
        imgui.same_line()
        imgui.text_disabled(f"{self.frames.renderer.texture_bytes(texture) / 2**20:.2f} MB")
        imgui.plot_lines(
            f"{times[-1]:.1f} ms###time",
            np.array(times, np.float32),
            scale_min=0,
            graph_size=(0, 1.8 * imgui.get_font_size()),
        )
        imgui.pop_id()

    def _view(self) -> None:
        state = self.state
        state.comparison = _choice("compare", state.comparison, COMPARISONS if HAS_FLIP else COMPARISONS[:2])
        if state.comparison == "difference":
            state.gain = imgui.slider_float("gain", state.gain, 1, 64, "%.0f", imgui.SliderFlags_.logarithmic.value)[1]
        channel = _choice("channel", state.aov or "shaded", ("shaded", *AOVS))
        state.aov = None if channel == "shaded" else channel
        choices = tuple(map(str, sorted({1, 2, 4, 8, 16, state.anisotropy})))
        state.anisotropy = int(_choice("anisotropy", str(state.anisotropy), choices))
        state.magnifier = imgui.checkbox("magnifier", state.magnifier)[1]
        imgui.same_line()
        state.arrays = imgui.checkbox("learned arrays", state.arrays)[1]
        if state.magnifier:
            state.zoom = imgui.slider_int("zoom", state.zoom, 2, 24)[1]
        for action in ("screenshot", "save .din", "fullscreen"):
            if imgui.button(action):
                state.actions.append(action)
            imgui.same_line()
        imgui.new_line()

    def _controls(self) -> None:
        overrides = self.state.overrides
        for name in CONTROLS:
            on = imgui.checkbox(f"##{name}", name in overrides)[1]
            imgui.same_line()
            imgui.set_next_item_width(7.5 * imgui.get_font_size())
            shown = "%.2f" if on else "as authored"
            moved, value = imgui.slider_float(name, overrides.get(name, ROLES[name].default[0]), 0, 1, shown)
            if on or moved:
                overrides[name] = value
            else:
                overrides.pop(name, None)

    def _lighting(self) -> None:
        state, scene = self.state, self.session.scene
        state.lights = min(MAX_LIGHTS, max(1, imgui.slider_int("lights", state.lights, 1, MAX_LIGHTS)[1]))
        state.light = min(state.lights, max(1, imgui.slider_int("selected", state.light + 1, 1, state.lights)[1])) - 1
        light = scene.lights[state.light]
        for name, reach in (("yaw", 180), ("pitch", 89)):
            moved, angle = imgui.slider_angle(name, math.remainder(getattr(light, name), math.tau), -reach, reach)
            if moved:
                setattr(light, name, angle)
        for name, low, high in (("distance", 0.3, 5), ("strength", 0, 10)):
            moved, value = imgui.slider_float(name, getattr(light, name), low, high, "%.2f")
            if moved:
                setattr(light, name, value)
        state.exposure = imgui.slider_float("environment", state.exposure, 0, 3, "%.2f")[1]
        if scene.environment is not None:
            state.hdri = imgui.checkbox("use the HDRI", state.hdri)[1]

    def draw(self, size: tuple[int, int]) -> None:
        state, em = self.state, imgui.get_font_size()
        draw_labels(state, self.session, size)
        # The panels keep between the bars of the labels and of the status line.
        top = TOP_BAR * em
        height = max(4 * em, size[1] - top - BOTTOM_BAR * em)
        resized = size != self._size
        self._size = size
        self._boxes.clear()
        if state.magnifier and not imgui.get_io().want_capture_mouse and (text := self.frames.inspect(state, size)):
            imgui.begin_tooltip()
            imgui.text_unformatted(text)
            imgui.end_tooltip()
        if state.arrays:
            when = (imgui.Cond_.always if resized else imgui.Cond_.appearing).value
            imgui.set_next_window_pos((size[0] - 22.5 * em, top), when)
            imgui.set_next_window_size((22 * em, height), when)
            state.arrays = bool(
                imgui.begin("Learned arrays", True, imgui.WindowFlags_.always_vertical_scrollbar.value)[1]
            )
            self._arrays.draw(self.session.scene, state.sides[0])
            self._end()
        if not state.panels:
            return
        imgui.set_next_window_pos((em / 2, top), imgui.Cond_.once.value)
        imgui.set_next_window_size_constraints((21 * em, 0), (21 * em, height))
        imgui.begin("din", None, imgui.WindowFlags_.always_auto_resize.value)
        imgui.push_item_width(12 * em)
        for index in range(2):
            self._side(index)
        for score in (self.frames.scores or f"at 1/{self.frames.divisor} size").split(", "):
            imgui.text_disabled(score)
        if (fraction := self.session.fraction) is not None:
            imgui.progress_bar(fraction)
        for title, flags, content in (
            ("View", _OPEN, self._view),
            ("Disney controls", 0, self._controls),
            ("Lighting", 0, self._lighting),
            ("Help", 0, lambda: imgui.text_wrapped(_HELP)),
        ):
            if imgui.collapsing_header(title, flags):
                content()
        imgui.pop_item_width()
        self._end()
