"""Drives Chromium and three.js, for the benchmarks and the tests. `make test` installs what it needs."""

import base64
import os
import shutil
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from din.imaging.color import linear_to_srgb

WEB = Path(__file__).resolve().parents[1] / "web"
MODULES = WEB / "node_modules"
_MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
RENDERERS = ("webgl", "webgpu", "webgpu-on-webgl")
_HIDE = """
const context = WebGL2RenderingContext.prototype, get = context.getExtension;
context.getExtension = function (name) { return /%s/.test(name) ? null : get.call(this, name); };
"""


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, format: str, *arguments: Any) -> None:
        pass


@contextmanager
def serving(folder: Path) -> Iterator[str]:
    """The address of a server of that folder, on this machine alone."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_QuietHandler, directory=str(folder))) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def chromium() -> Iterator[Browser]:
    names = os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome", _MAC_CHROME
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        raise RuntimeError("this needs chromium on the PATH, or its program in the variable CHROMIUM")
    flags = ["--enable-unsafe-swiftshader", "--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags)


def build_project(folder: Path) -> None:
    """Packs web/, installs it into a fresh project, and bundles three_page.js there for each renderer."""
    run = partial(subprocess.run, check=True, cwd=folder, stdout=subprocess.DEVNULL)
    source = folder / "source"
    shutil.copytree(WEB, source, ignore=shutil.ignore_patterns("node_modules", "dist"))
    (source / "node_modules").symlink_to(MODULES)
    run(["npm", "pack", "--silent", "--pack-destination", folder], cwd=source)
    (folder / "package.json").write_text('{"type": "module"}')
    run(["npm", "install", "--silent", "--offline", "--no-audit", "--legacy-peer-deps", next(folder.glob("*.tgz"))])
    for name in ("three", "@types"):
        (folder / "node_modules" / name).symlink_to(MODULES / name)
    page = Path(__file__).with_name("three_page.js").read_text()
    for name, suffix in (("webgl", ""), ("webgpu", "/webgpu")):
        code = page.replace('from "renderer"', f'from "three{suffix}"').replace(
            'from "plugin"', f'from "din-three{suffix}"'
        )
        bundle = [MODULES / ".bin/esbuild", "--bundle", "--format=esm", "--log-level=error", f"--outfile={name}.js"]
        run(bundle, input=code.encode())
        (folder / f"{name}.html").write_text(
            f'<link rel="icon" href="data:,"><script type="module" src="{name}.js"></script>'
        )


class Three:
    """A page of three_page.js. `hidden` is a pattern of the WebGL extensions that the browser is to lack."""

    def __init__(self, browser: Browser, project: Path, address: str, renderer: str, hidden: str = "^$") -> None:
        self.project, self.page, self.errors = project, browser.new_page(), list[str]()
        self.page.add_init_script(_HIDE % hidden)
        self.page.on("console", self._note)
        self.page.goto(f"{address}/{renderer.split('-')[0]}.html")
        is_webgpu = self.page.evaluate("start", {"forceWebGL": renderer.endswith("on-webgl")})
        if is_webgpu != (renderer == "webgpu"):
            raise RuntimeError("this Chromium has no WebGPU")

    def _note(self, message: Any) -> None:
        if message.type == "error" or "INVALID" in message.text.upper():
            self.errors.append(message.text)

    def draw(self, function: str, file: Path, size: tuple[int, int], **settings: Any) -> tuple[np.ndarray, int]:
        """Linear RGBA, and the bytes of the model's arrays on the GPU. `size`'s width is a multiple of 16."""
        link = self.project / f"files{len(list(self.project.iterdir()))}"
        link.symlink_to(file.parent.resolve())
        result = self.page.evaluate(function, {"url": f"{link.name}/{file.name}", "size": size, **settings})
        if self.errors:
            raise RuntimeError(self.errors.pop(0)[:3000])
        pixels = np.frombuffer(base64.b64decode(result["data"]), np.float32).reshape(size[1], size[0], 4)
        return pixels if result["upright"] else pixels[::-1], result.get("bytes", 0)

    def model(self, file: Path, size: tuple[int, int], **settings: Any) -> tuple[np.ndarray, int]:
        """As `draw`, in sRGB, with no tone map but a clamp."""
        pixels, nbytes = self.draw("model", file, size, **settings)
        return np.dstack([linear_to_srgb(pixels[..., :3].clip(0, 1)), pixels[..., 3]]), nbytes
