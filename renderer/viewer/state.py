"""What the viewer shows, and what it needs from whoever owns the scene."""

from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from din.renderer.modes import GROUND_TRUTH, OURS, Mode
from din.renderer.scene import Scene

COMPARISONS = ("split", "difference", "FLIP")


class Session(Protocol):
    scene: Scene  # replaced, from any thread, when it changes
    status: str
    fraction: float | None

    def request(self, texture: str) -> None: ...
    def open(self, paths: list[Path]) -> None: ...
    def save(self, path: Path, texture: str) -> None: ...


@dataclass
class State:
    sides: list[Mode] = field(default_factory=lambda: [OURS, GROUND_TRUTH])
    split: float = 0.5
    comparison: str = "split"
    gain: float = 8.0  # of the difference
    aov: str | None = None
    anisotropy: int = 1
    lights: int = 4
    light: int = 0  # the one that the mouse and the sliders move
    overrides: dict[str, float] = field(default_factory=dict)
    hdri: bool = True
    exposure: float = 1.0  # of the environment
    magnifier: bool = False
    zoom: int = 8
    panels: bool = True
    arrays: bool = False
    mouse: tuple[int, int] = (0, 0)  # in the framebuffer's pixels, from the top left
    times: list[deque[float]] = field(default_factory=lambda: [deque([0.0], 120) for _ in range(2)])  # ms
    actions: list[str] = field(default_factory=list)  # asked for by a button or a key, and not yet done
