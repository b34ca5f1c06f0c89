"""Renders the two sides when something changes, at a size that keeps a slow renderer responsive."""

import time
from dataclasses import replace
from importlib.util import find_spec

import moderngl
import numpy as np

from din.imaging.metrics import flip_map, psnr
from din.renderer.modes import Mode
from din.renderer.pipeline import Renderer
from din.renderer.programs import Compiler
from din.renderer.scene import Scene

from .state import COMPARISONS, State

_INTERACTIVE_MS = 50.0
_SETTLE_SECONDS = 0.3
_DIVISORS = (1, 2, 3, 4, 6, 8)
_HEAT = np.array([(0, 0, 4), (80, 18, 123), (183, 55, 121), (252, 137, 97), (252, 253, 191)])
HAS_FLIP = find_spec("flip_evaluator") is not None


class Frames:
    def __init__(self, context: moderngl.Context, scene: Scene, size: tuple[int, int]) -> None:
        self.context, self.renderer = context, Renderer(context, scene, size)
        self._sides = [context.framebuffer(context.texture((1, 1), 4)) for _ in range(2)]
        self._flip = context.texture((1, 1), 3, bytes(3))
        textures = {
            "u_left": lambda: self._texture(0),
            "u_right": lambda: self._texture(1),
            "u_flip": lambda: self._flip,
        }
        self._compare = Compiler(context).program("common/screen.vert", "display/compare.frag", textures)
        self._seen: object = None
        self._drawn: list[object] = [None, None]
        self._changed_at, self._full_ms = 0.0, [0.0, 0.0]
        self.divisor, self.scores = 1, ""

    def _texture(self, side: int) -> moderngl.Texture:
        return self._sides[side].color_attachments[0]  # type: ignore[return-value]

    def _draw_side(self, side: int, mode: Mode, region: tuple[int, int, int, int]) -> float:
        size, start = self.renderer.targets.size, time.perf_counter()
        self.renderer.draw(mode, region)
        self.context.finish()
        elapsed = 1000 * (time.perf_counter() - start)
        if self._sides[side].size != size:
            self._sides[side] = self.context.framebuffer(self.context.texture(size, 4))
            self._texture(side).repeat_x = self._texture(side).repeat_y = False
        self.context.copy_framebuffer(self._sides[side], self.renderer.targets.use(("display",)))
        return elapsed

    def _pixels(self, side: int) -> np.ndarray:
        width, height = self._sides[side].size
        return np.frombuffer(self._sides[side].read(), np.uint8).reshape(height, width, 3) / np.float32(255)

    def _score(self, with_flip: bool) -> None:
        left, right = self._pixels(0), self._pixels(1)
        self.scores = f"{psnr(left, right):.1f} dB between the sides"
        if with_flip and (error := flip_map(left, right)) is not None:
            self.scores += f", FLIP {error.mean():.4f}"
            heat = np.stack([np.interp(error, np.linspace(0, 1, len(_HEAT)), ramp) for ramp in _HEAT.T], -1)
            self._flip = self.context.texture(error.shape[::-1], 3, heat.astype(np.uint8).tobytes())

    def update(self, scene: Scene, state: State, size: tuple[int, int]) -> bool:
        """Returns whether anything was drawn."""
        scene = replace(
            scene, environment=scene.environment if state.hdri else None, environment_intensity=state.exposure
        )
        self.renderer.set_scene(scene)
        self.renderer.overrides, self.renderer.anisotropy = state.overrides, state.anisotropy
        view = repr((scene.camera, scene.lights, state.overrides, state.exposure, state.anisotropy, size))
        if view != self._seen:
            self._seen, self._changed_at = view, time.monotonic() if self._seen else 0.0
        moving = time.monotonic() - self._changed_at < _SETTLE_SECONDS
        fitting = (divisor for divisor in _DIVISORS if sum(self._full_ms) / divisor**2 <= _INTERACTIVE_MS)
        self.divisor = next(fitting, _DIVISORS[-1]) if moving else 1
        width, height = (max(1, side // self.divisor) for side in size)
        # While the view moves each side draws only its own part; at rest, all, so that the split drags freely.
        partial = self.divisor > 1 and state.comparison == "split" and not state.magnifier
        edge = round(state.split * width)
        regions = [(0, 0, min(width, edge + 1), height), (max(0, edge - 1), 0, width - edge + 1, height)]
        live = 0 < sum(self._full_ms) < _INTERACTIVE_MS / 3  # fast enough to keep the frame times running
        drew = changed = False
        for side, mode in enumerate(state.sides):
            mode = replace(mode, lights=state.lights, aov=state.aov)
            wanted = (view, mode, self.divisor, self.renderer.version, partial and edge)
            if wanted != self._drawn[side] or live:
                self.renderer.resize((width, height))
                compiled = self.renderer.programs_built
                elapsed = self._draw_side(side, mode, regions[side] if partial else (0, 0, width, height))
                if compiled == self.renderer.programs_built:
                    state.times[side].append(elapsed)
                    if self.divisor == 1:
                        self._full_ms[side] = elapsed
                # A frame that compiled shaders says nothing about speed, so it is drawn and timed once more.
                fresh = compiled != self.renderer.programs_built and self.divisor == 1
                drew, changed = True, changed or wanted != self._drawn[side]
                self._drawn[side] = None if fresh else wanted
        if changed:
            self.scores = ""
        elif not moving and (not self.scores or (state.comparison == "FLIP" and "FLIP" not in self.scores)):
            self._score(state.comparison == "FLIP")
            drew = True
        return drew

    def present(self, state: State, size: tuple[int, int], scale: float, magnify: bool) -> None:
        stale_flip = state.comparison == "FLIP" and "FLIP" not in self.scores
        self._compare.fill_viewport(
            {
                "u_window": size,
                "u_mouse": (state.mouse[0], size[1] - 1 - state.mouse[1]),
                "u_split": state.split,
                "u_comparison": 1 if stale_flip else COMPARISONS.index(state.comparison),
                "u_gain": state.gain,
                "u_zoom": float(state.zoom * magnify),
                "u_scale": scale,
            }
        )

    def inspect(self, state: State, size: tuple[int, int]) -> str:
        """The pixel under the mouse, on both sides and in the G-buffer."""
        x, y = (
            min(max(at, 0), side - 1)
            for at, side in zip((state.mouse[0], size[1] - 1 - state.mouse[1]), size, strict=True)
        )
        if self.divisor > 1 or self._sides[0].size != size:
            return ""
        left, right = (" ".join(f"{value:3}" for value in side.read((x, y, 1, 1))) for side in self._sides)
        text = f"pixel {state.mouse[0]}, {state.mouse[1]}\nleft  {left}\nright {right}"
        if hit := self.renderer.probe(x, y):
            surface, (u, v, footprint) = hit
            text += f"\n{surface.name}\nuv {u:.4f}, {v:.4f}"
            if surface.layers:
                side = self.renderer.model.texture_sets[surface.layers[0].texture_set].spec.side
                text += f"\nLOD {np.log2(max(footprint * side, 1)):.2f}"
        return text
