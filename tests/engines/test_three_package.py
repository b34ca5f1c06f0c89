"""The package `din-three` as a user gets it: its size, its types, and a project that follows its README."""

import gzip
import json
import re
import shutil
import subprocess

import pytest

from benchmarks.browsers import MODULES, VERSIONS, WEB, serving
from din.imaging.metrics import psnr
from din.materials.roles import ROLES
from helpers import read_png

PROGRAM = """import { Scene, Texture } from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { bake, DinExtension, DinLoader } from "din-three";
import type { DinMap, DinMaterial, Role } from "din-three";
import { DinExtension as ForWebgpu } from "din-three/webgpu";
new GLTFLoader().register((parser) => new DinExtension(parser)).register((parser) => new ForWebgpu(parser));
const material: DinMaterial = await new DinLoader().loadAsync("rock.din");
const role: Role = "height";
const map: DinMap = (material.displacementMap = material.map.select(role));
// @ts-expect-error: there is no such role
material.map.select("colour");
const baked: [Texture, Scene] = [await bake(map), await bake(new Scene(), { maxSize: 256 })];
"""
INDEX = """<link rel="icon" href="data:,"><div id="root" style="height: 240px"></div>
<script type="module" src="/main.jsx"></script>"""
MAIN = """import { createRoot } from "react-dom/client";
import App from "./App.jsx";
createRoot(document.getElementById("root")).render(<App />);
"""
WATCH = """
window.replies = window.draws = 0;
window.Worker = class extends Worker {
    constructor(...values) { super(...values); this.addEventListener("message", () => replies++); }
};
const draw = WebGL2RenderingContext.prototype.drawElements;
WebGL2RenderingContext.prototype.drawElements = function (...values) { draws++; draw.apply(this, values); };
"""


def vite_build(folder, *flags):
    subprocess.run([MODULES / ".bin/vite", "build", "--logLevel=error", *flags], cwd=folder, check=True)


def test_a_typescript_program_checks(project):
    (project / "program.ts").write_text(PROGRAM)
    flags = ["--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext", "--target", "es2022", "--types", "three"]
    subprocess.run([MODULES / ".bin/tsc", *flags, "program.ts"], cwd=project, check=True)


def test_its_roles_are_those_of_din(project):
    code = """import { isColor, ROLES } from "./node_modules/din-three/dist/roles.js";
    console.log(JSON.stringify(Object.entries(ROLES).map(([role, values]) => [role, values, isColor(role)])));"""
    roles = json.loads(subprocess.check_output(["node", "--input-type=module", "-e", code], cwd=project))
    assert roles == [[name, list(role.default), role.encoding == "srgb"] for name, role in ROLES.items()]


def test_its_peer_range_starts_at_the_oldest_version_that_is_tested():
    oldest = json.loads((MODULES / VERSIONS[-1] / "package.json").read_text())["version"]
    assert json.loads((WEB / "package.json").read_text())["peerDependencies"] == {"three": f">={oldest}"}


@pytest.mark.parametrize("version", VERSIONS)
def test_the_readmes_recipe_builds_with_vite_and_draws(project, browser, showroom, version):
    (app := project / f"app-{version}").mkdir()
    (app / "App.jsx").write_text(re.search(r"```jsx\n(.*?)```", (WEB / "README.md").read_text(), re.DOTALL)[1])
    (app / "main.jsx").write_text(MAIN)
    (app / "index.html").write_text(INDEX)
    if version != "three":
        (app / "vite.config.js").write_text(f"export default {{ resolve: {{ alias: {{ three: '{version}' }} }} }};")
    vite_build(app)
    pictures, lines = [], []
    for file in showroom:
        shutil.copy(file, app / "dist/chair.glb")
        with serving(app / "dist") as address, browser.new_page(viewport={"width": 320, "height": 256}) as page:
            page.add_init_script(WATCH)
            page.on("pageerror", lambda error: lines.append(("error", str(error))))
            page.on("console", lambda line: lines.append((line.type, line.text)))
            page.goto(address)
            page.wait_for_function("draws > 6")
            page.screenshot(path=app / "page.png")
            assert (page.evaluate("replies") > 0) == (file.suffix == ".glb")
        pictures.append(read_png(app / "page.png")[..., :3])
    assert [text for kind, text in lines if kind == "error" or "din:" in text] == []
    assert pictures[0].std() > 0.05
    assert psnr(*pictures) >= 35


def test_the_plugin_is_small_as_vite_builds_it(project):
    """Counts every chunk. three.js is left out, since the program has it anyway."""
    (app := project / "sizes").mkdir()
    options = '{ input: "entry.js", external: /^three(\\/tsl|\\/webgpu)?$/, preserveEntrySignatures: "strict" }'
    (app / "vite.config.js").write_text(f"export default {{ build: {{ rolldownOptions: {options} }} }};")
    for entry in ("din-three", "din-three/webgpu"):
        (app / "entry.js").write_text(f'export {{ DinExtension }} from "{entry}";')
        vite_build(app)
        chunks = [path.read_bytes() for path in app.glob("dist/**/*.js")]
        assert b"a coded plane" in b"".join(chunks)
        assert sum(len(gzip.compress(chunk)) for chunk in chunks) <= 20_000, entry


@pytest.mark.parametrize(
    ("exports", "entry", "most_bytes"),
    [
        ("{ DinExtension, bake }", "din-three", 20_000),
        ("{ DinExtension }", "din-three/webgpu", 21_200),
        ("*", "din-three/webgpu", 24_000),
    ],
)
def test_its_size_as_esbuild_builds_it(project, exports, entry, most_bytes):
    command = [MODULES / ".bin/esbuild", "--bundle", "--minify", "--format=esm", "--external:three"]
    bundle = subprocess.check_output(command, input=f'export {exports} from "{entry}"'.encode(), cwd=project)
    assert b"a coded plane" in bundle
    assert b"three/addons" not in bundle
    assert len(gzip.compress(bundle)) <= most_bytes
