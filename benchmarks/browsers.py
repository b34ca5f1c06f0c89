"""Drives Chromium and three.js, for the benchmarks and the tests. `make test` installs what it needs."""

import base64
import io
import json
import os
import shutil
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from playwright.sync_api import Browser, Page, sync_playwright

from din.imaging.color import linear_to_srgb

WEB = Path(__file__).resolve().parents[1] / "web"
MODULES = WEB / "node_modules"
_MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
RENDERERS = ("webgl", "webgpu", "webgpu-on-webgl")
# The packages in web/node_modules that hold the newest three.js, and the oldest that the loader supports.
VERSIONS = ("three", "three-oldest")
PHONE = "s3tc|rgtc|bptc|astc|-bc"  # what it lacks
PAGE = Path(__file__).with_name("three_page.js")
_WITHOUT_WORKERS = ".strict.html"
_FORBID_WORKERS = """<meta http-equiv="Content-Security-Policy" content="worker-src 'none'">"""
_HIDE = """
const hidden = /%s/;
const context = WebGL2RenderingContext.prototype, get = context.getExtension;
context.getExtension = function (name) { return hidden.test(name) ? null : get.call(this, name); };
const features = Object.getOwnPropertyDescriptor(GPUAdapter.prototype, "features").get;
Object.defineProperty(GPUAdapter.prototype, "features", {
    get() { return new Set([...features.call(this)].filter((name) => !hidden.test(name))); },
});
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


def bundle_page(project: Path, name: str, code: str, aliases: dict[str, str] | None = None) -> None:
    """Writes NAME.html, which runs that module with all that it imports."""
    bundle = [str(MODULES / ".bin/esbuild"), "--bundle", "--format=esm", "--log-level=error", f"--outfile={name}.js"]
    bundle += [f"--alias:{old}={new}" for old, new in (aliases or {}).items()]
    subprocess.run(bundle, input=code.encode(), check=True, cwd=project)
    head = '<link rel="icon" href="data:,">'
    script = f'<script type="module" src="{name}.js"></script>'
    (project / f"{name}.html").write_text(head + script)
    (project / f"{name}.html{_WITHOUT_WORKERS}").write_text(head + _FORBID_WORKERS + script)


def open_page(browser: Browser, url: str, hidden: str, *, workers: bool = True) -> Page:
    """Opens a page of `bundle_page`. `hidden` matches the extensions and features that the browser is to lack."""
    page = browser.new_page()
    page.add_init_script(_HIDE % hidden)
    page.goto(url if workers else url + _WITHOUT_WORKERS)
    return page


def build_project(folder: Path, packages: Sequence[str] = ()) -> None:
    """Makes a fresh project, and installs web/ in it as its README says. Its other packages link to those of web/."""
    names = ["three", "three-oldest", "@types/three", "ktx-parse", *packages]
    manifest = {"type": "module", "dependencies": {name: f"file:{MODULES / name}" for name in names}}
    (folder / "package.json").write_text(json.dumps(manifest))
    settings = {f"npm_config_{name}": "true" for name in ("offline", "ignore_scripts")} | {"npm_config_audit": "false"}
    command = ["npm", "run", "--prefix", str(copy_package(folder / "source")), "install-here"]
    subprocess.run(command, check=True, cwd=folder, env=os.environ | settings, stdout=subprocess.DEVNULL)
    shutil.copy(PAGE, folder)


def _aliases(version: str, is_webgpu: bool) -> dict[str, str]:
    """Says what a page's imports stand for."""
    entry = "/webgpu" if is_webgpu else ""
    aliases = {f"three{path}": version + path for path in ("", "/addons", "/tsl", "/webgpu")}
    if version == "three-oldest":
        aliases["three"] = version + entry  # its build for WebGPU has a copy of every class
    return aliases | {"renderer": version + entry, "plugin": f"din-three{entry}"}


def srgb_picture(pixels: np.ndarray) -> np.ndarray:
    """Turns linear RGBA into sRGB, with no tone map but a clamp."""
    return np.dstack([linear_to_srgb(pixels[..., :3].clip(0, 1)), pixels[..., 3]])


def _pixels(frame: dict[str, Any], size: Sequence[int]) -> np.ndarray:
    pixels = np.frombuffer(base64.b64decode(frame["data"]), np.float32).reshape(size[1], size[0], 4)
    return pixels if frame["upright"] else pixels[::-1]


class Three:
    """A page of three_page.js, or of a `script` in the project that imports it.

    `hidden` and `workers` are those of `open_page`. An error in the console fails the call that caused it, and so does
    a warning of the loader's.
    """

    def __init__(
        self,
        browser: Browser,
        project: Path,
        address: str,
        renderer: str,
        hidden: str = "^$",
        *,
        workers: bool = True,
        version: str = "three",
        script: str = PAGE.name,
    ) -> None:
        self.project = project
        self.errors: list[str] = []
        build = renderer.split("-", maxsplit=1)[0]
        name = f"{Path(script).stem}-{version}-{build}"
        if not (project / f"{name}.html").exists():
            bundle_page(project, name, f'import "./{script}";', _aliases(version, build == "webgpu"))
        self.page = open_page(browser, f"{address}/{name}.html", hidden, workers=workers)
        self.page.on("console", self._note)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        is_webgpu = self.page.evaluate("start", {"forceWebGL": renderer.endswith("on-webgl")})
        if is_webgpu != (renderer == "webgpu"):
            raise RuntimeError("this Chromium has no WebGPU")

    def _note(self, message: Any) -> None:
        text = message.text
        if "worker-src" in text:
            return
        if message.type == "error" or "INVALID" in text.upper() or text.startswith("din:"):
            self.errors.append(text)

    def call_noisily(self, function: str, file: Path, **settings: Any) -> tuple[Any, list[str]]:
        """Calls one of the page's functions on a file. Returns its result, and the console's errors."""
        link = self.project / f"files{len(list(self.project.iterdir()))}"
        link.symlink_to(file.parent.resolve())
        self.errors.clear()
        return self.page.evaluate(function, {"url": f"{link.name}/{file.name}", **settings}), [*self.errors]

    def call(self, function: str, file: Path, **settings: Any) -> Any:
        """Calls one of the page's functions on a file."""
        result, errors = self.call_noisily(function, file, **settings)
        if errors:
            raise RuntimeError(errors[0][:3000])
        return result

    def draw(self, function: str, file: Path, size: tuple[int, int], **settings: Any) -> tuple[np.ndarray, int]:
        """Returns linear RGBA, and the bytes of the model's arrays on the GPU. `size`'s width is a multiple of 16."""
        result = self.call(function, file, size=size, **settings)
        return _pixels(result, size), result.get("bytes", 0)

    def model(self, file: Path, size: tuple[int, int], **settings: Any) -> tuple[np.ndarray, int]:
        """As `draw`, in sRGB."""
        pixels, nbytes = self.draw("model", file, size, **settings)
        return srgb_picture(pixels), nbytes


def frames_of(result: dict[str, Any]) -> list[np.ndarray]:
    """Returns the sRGB pictures of a call that takes several."""
    return [srgb_picture(_pixels(frame, result["size"]))[..., :3] for frame in result["frames"]]


def png_pixels(text: str) -> np.ndarray:
    """Returns the RGB of a PNG in base64."""
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(text))).convert("RGB")) / 255
