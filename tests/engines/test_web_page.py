"""The exported page on lesser GPUs, and what it says of itself. test_export.py and test_glb.py check its picture."""

import re
from pathlib import Path

import pytest

import din
from gltf_builder import Gltf
from helpers import small_maps

FIXTURES = Path(__file__).parents[1] / "fixtures"
SOURCES = {"material": FIXTURES / "v2/material.din", "model": FIXTURES / "v2/gltf.glb"}
NO_ANISOTROPY = """
const context = WebGL2RenderingContext.prototype, get = context.getExtension;
context.getExtension = function (name) { return name.includes("anisotropic") ? null : get.call(this, name); };
"""
ANISOTROPY_OF_2 = """
const MAX_TEXTURE_MAX_ANISOTROPY = 0x84ff;
const context = WebGL2RenderingContext.prototype, get = context.getParameter;
context.getParameter = function (name) { return name === MAX_TEXTURE_MAX_ANISOTROPY ? 2 : get.call(this, name); };
"""
# The first texture's upload loses the context.
LOSE_WHILE_LOADING = """
const context = WebGL2RenderingContext.prototype, create = context.createTexture;
context.createTexture = function () {
  context.createTexture = create;
  window.loser = this.getExtension("WEBGL_lose_context");
  loser.loseContext();
  return create.call(this);
};
"""
LOSE = """() => {
  window.loser = document.querySelector("canvas").getContext("webgl2").getExtension("WEBGL_lose_context");
  loser.loseContext();
}"""


@pytest.fixture
def opened(browser):
    """Opens a page after running a script in it. No page may raise an error."""
    errors = []
    with browser.new_context(viewport={"width": 160, "height": 120}) as context:

        def open_page(path, script=""):
            page = context.new_page()
            page.on("pageerror", lambda error: errors.append(error))
            page.add_init_script(script)
            page.goto(path.as_uri())
            return page

        yield open_page
    assert not errors


def wait_for(page, state):
    page.wait_for_selector(f"body[data-state={state}]")


def picture(page):
    wait_for(page, "ready")
    return page.evaluate("document.querySelector('canvas').toDataURL()")


@pytest.mark.parametrize(("kind", "gpu"), [("material", NO_ANISOTROPY), ("model", ANISOTROPY_OF_2)], ids=list(SOURCES))
def test_without_enough_anisotropy_it_draws_as_a_trilinear_export(opened, tmp_path, kind, gpu):
    usual = din.export(SOURCES[kind], tmp_path / "usual", target="web")[0]
    trilinear = din.export(SOURCES[kind], tmp_path / "trilinear", target="web", anisotropy=1)[0]
    expected = picture(opened(trilinear))
    assert picture(opened(usual, gpu)) == expected
    assert picture(opened(usual)) != expected


@pytest.mark.parametrize("kind", SOURCES)
def test_it_survives_a_lost_context(opened, tmp_path, kind):
    """The context is lost once during the uploads, and once after the user has moved the camera."""
    page = opened(din.export(SOURCES[kind], tmp_path, target="web")[0], LOSE_WHILE_LOADING)
    wait_for(page, "lost")
    page.evaluate("loser.restoreContext()")
    first = picture(page)
    page.dispatch_event("canvas", "wheel", {"deltaY": -200})
    zoomed = picture(page)
    assert zoomed != first

    page.evaluate(LOSE)
    wait_for(page, "lost")
    assert "reload" in page.inner_text("#status")
    page.dispatch_event("canvas", "wheel", {"deltaY": 0})  # which asks for a frame
    page.evaluate("loser.restoreContext()")
    assert picture(page) == zoomed


def undrawn(path):
    return "".join(re.findall(r'<p id="undrawn">(.*)</p>', path.read_text("utf-8")))


def test_it_names_what_a_gltf_has_and_it_does_not_draw(tmp_path, caplog):
    model = Gltf(small_maps(16, 16)["base_color"])
    assert not undrawn(din.export(model.write(tmp_path), tmp_path / "plain", target="web")[0])
    assert "not drawn" not in caplog.text

    model.material["extensions"] = {"KHR_materials_transmission": {"transmissionFactor": 1}}
    model.use("KHR_materials_transmission", "KHR_materials_iridescence", "<b>")
    note = undrawn(din.export(model.write(tmp_path), tmp_path / "glass", target="web")[0])
    for text in (note, caplog.text):
        assert "KHR_materials_transmission (alpha blending stands in)" in text
        assert "KHR_materials_iridescence" in text
    assert "&lt;b&gt;" in note


def test_it_names_what_a_din_file_does_not_draw(compressed, tmp_path):
    assert "transmission" in undrawn(din.export(FIXTURES / "v2/model.din", tmp_path / "model", target="web")[0])
    assert "height" in undrawn(din.export(compressed("default"), tmp_path / "height", target="web")[0])
    assert not undrawn(din.export(SOURCES["material"], tmp_path / "flat", target="web")[0])
