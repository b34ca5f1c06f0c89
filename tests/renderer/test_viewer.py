"""The viewer in a real window under Xvfb, driven by real mouse and key events."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from din.assets.shading import shipped_arrays
from din.imaging.images import write_image
from din.imaging.metrics import psnr
from din.renderer.modes import PIPELINES
from helpers import read_png

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="drives an X server")

# A command, plus a thread that answers questions about the viewer and plays the window system's part in a drop.
DRIVER = """
import json, sys, threading
from din.cli import main
from din.renderer.viewer import Viewer

def serve(viewer):
    scope = {"viewer": viewer, "state": viewer.state, "session": viewer.session}
    for line in sys.stdin:
        print(json.dumps(eval(line, scope)), flush=True)

run = Viewer.run
Viewer.run = lambda viewer: (threading.Thread(target=serve, args=[viewer], daemon=True).start(), run(viewer))
main(sys.argv[1:])
"""


@pytest.fixture(scope="module")
def display():
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1000x700x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        yield f":{int(server.stdout.readline())}"
        server.terminate()


class Window:
    def __init__(self, display, folder, command, *arguments):
        self.folder, self.environment, self.shots = folder, os.environ | {"DISPLAY": display}, 0
        command = [sys.executable, "-c", DRIVER, command, "--size", "800x600", *map(str, arguments)]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=folder, env=self.environment
        )
        self.wait("viewer.frames.scores")
        self.id = self.send("search --name ^din").split()[0]
        self.send(f"windowmove {self.id} 0 0 windowfocus {self.id}")

    def ask(self, expression):
        print(expression, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def wait(self, expression):
        deadline = time.monotonic() + 180
        while not self.ask(f"bool({expression})"):
            assert time.monotonic() < deadline, f"{expression} never held: {self.ask('session.status')}"
            time.sleep(0.02)

    def send(self, events):
        return subprocess.run(
            ["xdotool", *events.split()], env=self.environment, check=True, capture_output=True, text=True
        ).stdout

    def drag(self, start, end, button=1):
        self.send(f"mousemove {start[0]} {start[1]} mousedown {button} mousemove {end[0]} {end[1]} mouseup {button}")

    def drop(self, path):
        self.ask(f"viewer.window.on_file_drop(9, 9, [{str(path)!r}])")

    def screenshot(self):
        self.wait("viewer.frames.scores")
        self.shots += 1
        self.send("key s")
        self.wait(f"__import__('os').path.exists('din-{self.shots}.png')")
        return read_png(self.folder / f"din-{self.shots}.png")


@pytest.fixture
def open_window(display, tmp_path):
    windows = []
    yield lambda *arguments: windows.append(Window(display, tmp_path, *arguments)) or windows[-1]
    for window in windows:
        with window.process:
            window.send("key Escape")
            try:
                assert window.process.wait(60) == 0
            finally:
                window.process.kill()


def test_mouse_and_keys(open_window, wall):
    window = open_window("view", "--material", wall[1])
    first = window.screenshot()
    assert first.shape == (600, 800, 3)
    assert first[:, 400].min() == 1
    assert min(window.ask("[times[-1] for times in state.times]")) > 0

    window.drag((400, 500), (600, 500))
    window.wait("state.split == 0.75")
    assert window.ask("session.scene.camera.yaw") == 0
    window.drag((700, 500), (640, 520))
    window.wait("session.scene.camera.yaw > 0.3")
    window.drag((700, 500), (680, 500), button=3)
    window.send("click 4")
    window.wait("session.scene.camera.distance < 7 and session.scene.camera.target.x > 0")
    assert psnr(window.screenshot(), first) < 25
    window.send("keydown shift mousedown 1 mousemove 780 500 mouseup 1 keyup shift key r")
    window.wait("session.scene.camera.yaw == 0 and session.scene.lights[0].yaw > -0.5")

    window.send("key d")
    window.wait("state.comparison == 'difference'")
    assert window.screenshot()[:60].max() == 0  # both sides have the same sky
    window.send("key d")
    window.wait("'FLIP' in viewer.frames.scores")
    window.send("key d key m key a mousemove 400 560")
    window.wait("state.magnifier and viewer.overlay.panels._arrays.shown")

    # A click on the panel reaches its widget, the left side's "16 samples", and not the camera.
    window.send("mousemove 24 174 sleep 0.3 click 1")
    window.wait("state.sides[0].spp == 16")
    window.send(f"windowsize {window.id} 500 400")
    window.wait("viewer.frames.renderer.targets.size == (500, 400)")
    assert window.screenshot().shape == (400, 500, 3)


def test_the_demo_opens_on_din_with_its_tables_and_has_a_key_for_each_pipeline(open_window):
    window = open_window("demo", "--size", "640x360")
    assert window.ask("[side.pipeline for side in state.sides]") == ["din", "reference"]
    tables = {name for name in shipped_arrays("brdf") if not name.startswith("fast_")}
    window.wait("viewer.overlay.panels._arrays.shown")
    assert tables < set(window.ask("viewer.overlay.panels._arrays.shown"))
    assert min(window.ask("[top for _, top, _, _ in viewer.overlay.panels._boxes]")) > 40  # below the sides' labels

    for key, name in enumerate(PIPELINES, 1):
        window.send(f"key {key}")
        window.wait(f"state.sides[0].pipeline == {name!r}")
    assert window.ask("session.status") == ""  # nothing was trained


def test_drops(open_window, wall, tmp_path):
    (tmp_path / "tri.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nvt 1 0\nvt 0 1\nf 1/1 2/2 3/3\n")
    (tmp_path / "bad.glb").write_bytes(b"glTF")
    write_image(tmp_path / "green.exr", np.ones((8, 16, 3)) * [0, 1, 0])
    window = open_window("view", tmp_path / "tri.obj", "--fullscreen")
    assert window.ask("viewer.window.buffer_size") == [1000, 700]
    window.drop(tmp_path / "bad.glb")
    window.wait("'bad.glb: truncated' in session.status")
    window.drop(wall[0])
    window.wait("any(textures.compressed for textures in viewer.frames.renderer.model.texture_sets)")
    window.drop(tmp_path / "green.exr")
    window.wait("viewer.frames.renderer.scene.environment is not None")
    window.drop(wall[1])
    window.wait("session.status == 'loaded wall.din'")
    window.ask("state.sides.__setitem__(1, type(state.sides[1])('astc'))")
    window.wait("viewer.frames.renderer.model.texture_sets[0].baselines")
    red, green, _ = window.screenshot()[5, 5]
    assert green > 0.5 > 0.1 > red


def test_a_missing_imgui_costs_only_the_panels(open_window, monkeypatch):
    monkeypatch.setitem(globals(), "DRIVER", "import sys; sys.modules['imgui_bundle'] = None" + DRIVER)
    window = open_window("view", "ggx", "--size", "160x120")
    assert window.ask("type(viewer.overlay).__name__") == "Overlay"
    assert window.screenshot().std() > 0.05
    window.drag((20, 60), (40, 70))
    window.wait("session.scene.camera.yaw != viewer._home[1].yaw")
