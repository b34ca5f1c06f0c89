import json
import os
import shutil
from pathlib import Path

import pytest
from three_models import showroom_model

import din
from benchmarks import browsers
from helpers import AWKWARD_NAME, save_png, small_maps


@pytest.fixture(scope="session")
def compressed(tmp_path_factory):
    """One material in each layout. It has every kind of role. Its u and v wrap differently, except in "portable"."""
    folder = tmp_path_factory.mktemp("layouts")
    maps = small_maps(160, 96)
    maps |= {"height": maps["occlusion"][::-1], "emissive": maps["base_color"][:, ::-1] ** 2}
    for role, values in maps.items():
        save_png(folder / f"{role}.png", values)
    named = {role: f"{role}.png" for role in maps} | {"sheen": 0.5, "clearcoat": 1}
    (folder / "m.json").write_text(json.dumps({"name": AWKWARD_NAME, "wrap": "repeat,mirror", "maps": named}))

    def make(layout):
        if not (path := folder / layout / "m.din").exists():
            wrap = "repeat" if layout == "portable" else None
            din.compress(folder, path, wrap=wrap, ratio=3, layout=layout, preset="fast", steps=8)
        return path

    return make


@pytest.fixture(params=["default", "portable", "mobile", "paper"])
def file(request, compressed):
    return compressed(request.param)


@pytest.fixture(scope="session")
def showroom(tmp_path_factory):
    """A small model, and its coded GLB."""
    source = showroom_model().write(tmp_path_factory.mktemp("showroom"))
    din.compress(source, source.with_name("small.glb"), ratio=1.5, preset="fast", steps=8)
    return source, source.with_name("small.glb")


@pytest.fixture(scope="session")
def browser():
    with browsers.chromium() as chromium:
        yield chromium


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    browsers.build_project(folder, ["vite", "react", "react-dom", "@react-three/fiber"])
    shutil.copy(Path(__file__).with_name("habits_page.js"), folder)
    return folder


@pytest.fixture(scope="session")
def three(browser, project):
    """Opens a page of three.js, once for each choice of its settings, unless it is to be `fresh`."""
    pages = {}

    def page(renderer, hidden="^$", *, version="three", workers=True, fresh=False):
        key = object() if fresh else (renderer, hidden, version, workers)
        if key not in pages:
            options = {"version": version, "workers": workers, "script": "habits_page.js"}
            pages[key] = browsers.Three(browser, project, address, renderer, hidden, **options)
        return pages[key]

    with browsers.serving(project) as address:
        yield page


@pytest.fixture(scope="session")
def device():
    for driver in Path("/usr/share/vulkan/icd.d").glob("lvp_*"):
        os.environ.setdefault("VK_ICD_FILENAMES", str(driver))
    os.environ.setdefault("WGPU_BACKEND_TYPE", "Vulkan") if "VK_ICD_FILENAMES" in os.environ else None
    import wgpu

    return wgpu.gpu.request_adapter_sync().request_device_sync(required_features=["texture-compression-bc"])
