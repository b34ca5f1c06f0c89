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
from playwright.sync_api import Browser, Page, sync_playwright

from din.imaging.color import linear_to_srgb

WEB = Path(__file__).resolve().parents[1] / "web"
MODULES = WEB / "node_modules"
_MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
RENDERERS = ("webgl", "webgpu", "webgpu-on-webgl")
_WITHOUT_WORKERS = ".strict.html"
_FORBID_WORKERS = """<meta http-equiv="Content-Security-Policy" content="worker-src 'none'">"""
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


def copy_package(folder: Path) -> Path:
    """Copies web/ to where it can be built without touching the checkout."""
    shutil.copytree(WEB, folder, ignore=shutil.ignore_patterns("node_modules", "dist"))
    (folder / "node_modules").symlink_to(MODULES)
    return folder


def bundle_page(project: Path, name: str, code: str) -> None:
    """Writes NAME.html, which runs that module with all that it imports."""
    bundle = [str(MODULES / ".bin/esbuild"), "--bundle", "--format=esm", "--log-level=error", f"--outfile={name}.js"]
    subprocess.run(bundle, input=code.encode(), check=True, cwd=project)
    head = '<link rel="icon" href="data:,">'
    script = f'<script type="module" src="{name}.js"></script>'
    (project / f"{name}.html").write_text(head + script)
    (project / f"{name}.html{_WITHOUT_WORKERS}").write_text(head + _FORBID_WORKERS + script)


def open_page(browser: Browser, url: str, hidden: str, *, workers: bool = True) -> Page:
    """Opens a page of `bundle_page`. `hidden` is a pattern of the WebGL extensions that the browser is to lack."""
    page = browser.new_page()
    page.add_init_script(_HIDE % hidden)
    page.goto(url if workers else url + _WITHOUT_WORKERS)
    return page


def build_project(folder: Path) -> None:
    """Packs web/, installs it into a fresh project, and bundles three_page.js there for each renderer."""
    run = partial(subprocess.run, check=True, cwd=folder, stdout=subprocess.DEVNULL)
    source = copy_package(folder / "source")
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
        bundle_page(folder, name, code)


class Three:
    """A page of three_page.js. `hidden` and `workers` are those of `open_page`."""

    def __init__(
        self, browser: Browser, project: Path, address: str, renderer: str, hidden: str = "^$", *, workers: bool = True
    ) -> None:
        self.project = project
        self.errors: list[str] = []
        self.page = open_page(browser, f"{address}/{renderer.split('-')[0]}.html", hidden, workers=workers)
        self.page.on("console", self._note)
        is_webgpu = self.page.evaluate("start", {"forceWebGL": renderer.endswith("on-webgl")})
        if is_webgpu != (renderer == "webgpu"):
            raise RuntimeError("this Chromium has no WebGPU")

    def _note(self, message: Any) -> None:
        if "worker-src" in message.text:
            return
        if message.type == "error" or "INVALID" in message.text.upper():
            self.errors.append(message.text)

    def call(self, function: str, file: Path, **settings: Any) -> Any:
        """Calls one of the page's functions on a file."""
        link = self.project / f"files{len(list(self.project.iterdir()))}"
        link.symlink_to(file.parent.resolve())
        result = self.page.evaluate(function, {"url": f"{link.name}/{file.name}", **settings})
        if self.errors:
            raise RuntimeError(self.errors.pop(0)[:3000])
        return result

    def draw(self, function: str, file: Path, size: tuple[int, int], **settings: Any) -> tuple[np.ndarray, int]:
        """Linear RGBA, and the bytes of the model's arrays on the GPU. `size`'s width is a multiple of 16."""
        result = self.call(function, file, size=size, **settings)
        pixels = np.frombuffer(base64.b64decode(result["data"]), np.float32).reshape(size[1], size[0], 4)
        return pixels if result["upright"] else pixels[::-1], result.get("bytes", 0)

    def model(self, file: Path, size: tuple[int, int], **settings: Any) -> tuple[np.ndarray, int]:
        """As `draw`, in sRGB, with no tone map but a clamp."""
        pixels, nbytes = self.draw("model", file, size, **settings)
        return np.dstack([linear_to_srgb(pixels[..., :3].clip(0, 1)), pixels[..., 3]]), nbytes
