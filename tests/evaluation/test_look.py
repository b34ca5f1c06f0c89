"""A model's look, its WebP baseline and its report."""

import base64
import html
import io
import re

import numpy as np
import pytest
from PIL import Image

import din
from din.evaluation import web_models
from din.evaluation.look import Frame, own_pixels_psnr, surface_at, worst_patches
from din.imaging.metrics import psnr
from din.inputs.models.gltf_data import Document
from din.system.names import format_bytes
from gltf_builder import Gltf, png
from helpers import small_maps

COLOR = small_maps(64, 64)["base_color"]


def test_the_worst_patches_are_found_wherever_they_lie():
    surfaces = np.full((100, 200), -1)
    surfaces[:, :50] = 0
    surfaces[:, 50:100] = 1
    source = Frame(np.zeros((100, 200, 3), np.float32), surfaces)
    frame = Frame(source.pixels.copy(), surfaces)
    frame.pixels[5:21, 67:83] = 0.1
    frame.pixels[84:, :16] = 0.01
    first, second = worst_patches(frame, source, 2)
    assert [(patch.x, patch.y, round(patch.psnr)) for patch in (first, second)] == [(67, 5, 20), (0, 84, 40)]
    assert (surface_at(source, first), surface_at(source, second)) == (1, 0)
    error_of_own_pixels = 256 * (0.1**2 + 0.01**2) / (100 * 100)
    assert own_pixels_psnr(frame, source) == pytest.approx(-10 * np.log10(error_of_own_pixels))


@pytest.mark.parametrize("place", ["the same file", "the same view", "a copy"])
def test_the_webp_baseline_has_every_image_that_repeats_another(tmp_path, place):
    model = Gltf(COLOR)
    for name in ("a.png", "b.png"):
        (tmp_path / name).write_bytes(png(COLOR))
    view = {"bufferView": model.view(png(COLOR)), "mimeType": "image/png"}
    model.json["images"] = {
        "the same file": [{"uri": "a.png"}, {"uri": "a.png"}],
        "the same view": [view, view],
        "a copy": [{"uri": "a.png"}, {"uri": "b.png"}],
    }[place]
    model.material["emissiveTexture"] = {"index": model.add("textures", {"source": 1})}
    with web_models.with_web_images(model.write(tmp_path)) as path:
        assert len(list(path.parent.glob("*.webp"))) == 1
        for index in (0, 1):
            assert 25 < psnr(Document(path).image(index).pick("rgb"), COLOR) < 50


def test_a_baseline_that_loses_an_image_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(web_models, "_encoded", lambda *_: b"RIFF....WEBP, cut short")
    source = Gltf(COLOR).write(tmp_path)
    with pytest.raises(din.DinError, match=r"model.gltf: textures\[0\] cannot be read back"):
        web_models.with_web_images(source).__enter__()


def test_an_image_that_webp_cannot_hold_stays_with_a_warning(tmp_path, caplog):
    wide = np.tile(COLOR[:2], (1, 256, 1))
    with web_models.with_web_images(Gltf(wide).write(tmp_path)) as path:
        assert psnr(Document(path).image(0).pick("rgb"), wide) > 50
    assert "images[0] cannot become webp" in caplog.text


def crops_of(page):
    """Lists the caption and the pixels of each crop."""
    section = page.partition("<h2>Crops")[2].partition("</section>")[0]
    figures = re.findall(r'base64,([^"]*)".*?<figcaption>(.*?)</figcaption>', section, re.DOTALL)
    return [
        (html.unescape(caption), np.asarray(Image.open(io.BytesIO(base64.b64decode(data)))) / 255)
        for data, caption in figures
    ]


def test_a_report_shows_the_worst_patch_beside_the_source_and_webp(tmp_path):
    model = Gltf(COLOR)
    model.material["name"] = "<b>paint</b>"
    source, output = model.write(tmp_path), tmp_path / "out.glb"
    din.compress(source, output, ratio=4, preset="fast", steps=2)
    result = din.evaluate(output, source, against=["webp"], size=(128, 128), report=tmp_path / "report")
    page = (tmp_path / "report/index.html").read_text("utf-8")
    assert "<b>" not in page
    assert result["worst_patch_material"] == "<b>paint</b>"

    (source_caption, truth), (our_caption, ours), (webp_caption, webp) = crops_of(page)[:3]
    assert source_caption.startswith(f"source: <b>paint</b>\n{format_bytes(len(png(COLOR)))} to download")
    assert our_caption.startswith(f"din: {result['worst_patch_psnr']:.1f} dB")
    for caption, scores in ((our_caption, result), (webp_caption, result["baselines"]["webp"])):
        sizes = map(format_bytes, (scores["image_bytes"], scores["gpu_texture_bytes"]))
        assert caption.endswith("{} to download, {} on a GPU".format(*sizes))
        assert scores["worst_patch_psnr"] < scores["look_psnr"] < 60
    assert truth.shape == (256, 256, 3)
    assert 20 < psnr(ours, truth) < 60
    assert 20 < psnr(webp, truth) < 60


def test_a_model_that_is_only_packed_has_no_worst_patch(tmp_path):
    model = Gltf(COLOR[:2, :8])
    model.json["textures"][0]["sampler"] = model.add("samplers", {"magFilter": 9728, "minFilter": 9728})
    source, output = model.write(tmp_path), tmp_path / "out.glb"
    din.compress(source, output)
    result = din.evaluate(output, source, against=["webp"], size=(32, 32), report=tmp_path / "report")
    assert (result["worst_patch_material"], result["baselines"]["webp"]["filtered_psnr"]) == (None, None)
    assert result["look_psnr"] > result["baselines"]["webp"]["look_psnr"]
    assert crops_of((tmp_path / "report/index.html").read_text("utf-8")) == []
