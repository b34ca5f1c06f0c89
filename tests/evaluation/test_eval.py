import json
import re
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import din
from din.assets import FOLDER
from din.evaluation.codecs import FAMILIES
from din.evaluation.packing import Packer
from din.evaluation.scores import normal_error_degrees
from din.evaluation.table import score_table
from din.evaluation.web_images import image_scores
from din.format import container
from din.format.array import Array
from din.imaging.metrics import psnr
from din.inputs.materials.loading import load_material
from din.materials.material import Material
from din.renderer.headless import headless_renderer
from helpers import filtered_psnr, save_png, small_maps, small_material


@pytest.mark.parametrize("codec", [codec for family in FAMILIES.values() for codec in family], ids=lambda c: c.name)
def test_each_codec_gives_its_channels_back_in_order(codec):
    for count in codec.channels:
        image = np.linspace(0, 0.1, 30 * 21).reshape(21, 30, 1) + np.array([0.1, 0.8, 0.4, 0.6])[:count]
        assert psnr(codec(image), image) > 36


def test_a_baseline_keeps_to_its_bytes_and_improves_with_them():
    material = small_material()
    packer = Packer(material, "astc", mips=True)
    small, large = packer.pack(6000), packer.pack(20000)
    assert 4800 < small.nbytes <= 6000
    assert 16000 < large.nbytes <= 20000
    assert filtered_psnr(large.sampler, material) > filtered_psnr(small.sampler, material) + 3
    assert packer.pack(10) is None


def test_astc_is_as_strong_as_the_figure_it_was_given(data):
    material = load_material(data / "materials" / "WoodFloor043_1K-PNG", skip=["height"])
    packed = Packer(material, "astc", mips=True).pack(material.spec.source_bytes // 12)
    assert filtered_psnr(packed.sampler, material) >= 43.4


def test_the_normal_error_is_an_angle():
    tilted = np.array([[np.sin(0.1), 0, np.cos(0.1)]]) * 0.7
    assert normal_error_degrees(tilted / 2 + 0.5, np.array([[0.5, 0.5, 1]])) == pytest.approx(np.degrees(0.1))


def test_eval_scores_everything_and_its_report_keeps_names_as_text(wall, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("din.evaluation.materials.FULL_HD", (160, 90))
    file = shutil.copy(wall[1], tmp_path / "<b onclick=x>&.din")
    arguments = ("--against", "astc,bc,etc2,mrhe", "--mrhe-seconds", 1, "--report", tmp_path / "report", "--json")
    result = json.loads(cli("eval", file, wall[0], *arguments)[1])
    assert list(result["maps"]) == ["base_color", "normal", "roughness", "occlusion"]
    assert (len(result["lods"]), result["lods"][0]) == (8, result["psnr"])
    assert result["frame_psnr"] > result["shaded_psnr"] > 25
    assert list(result["filtered_bands"]) == ["0", "0-1", "1-2", "2-3"]
    assert result["anisotropic_psnr"] == min(result["anisotropic_rules"][rule] for rule in ("short_axis", "opengl"))
    assert min(result["filtered_bands"].values()) < result["filtered_psnr"] < max(result["filtered_bands"].values())
    assert (
        result["filtered_psnr"]
        > result["baselines"]["astc"]["filtered_psnr"]
        > result["baselines"]["etc2"]["filtered_psnr"]
    )
    assert 0 < result["shaded_flip"] < 0.2 if sys.version_info < (3, 14) else "shaded_flip" not in result
    assert list(result["baselines"]) == ["astc", "bc", "etc2", "mrhe"]
    assert all(0.7 * result["bytes"] < b["bytes"] <= result["bytes"] for b in result["baselines"].values())
    page = (tmp_path / "report" / "index.html").read_text()
    assert "&lt;b onclick=x&gt;&amp;.din" in page
    assert "<b onclick" not in page
    assert page.count('src="') == page.count('src="data:') > 20


def test_eval_of_a_brdf_scores_both_learned_forms(tmp_path, monkeypatch):
    monkeypatch.setattr("din.evaluation.fields._SIZE", (160, 90))
    asset = container.load(FOLDER / "brdf.din")
    arrays = asset.arrays | {"fast_diffuse": Array.from_cells([asset.arrays["fast_diffuse"].cells() / 2], "16f")}
    container.save(replace(asset, arrays=arrays), tmp_path / "dim.din")
    shipped = din.evaluate(FOLDER / "brdf.din")
    dim = din.evaluate(tmp_path / "dim.din", report=tmp_path / "report")
    assert dim["psnr"] == shipped["psnr"] > 40
    assert shipped["fast_psnr"] > 40 > dim["fast_psnr"]
    assert list(dim["fast_maps"]) == list(dim["maps"])
    columns, rows = score_table(dim)
    assert columns == ["", "din", "din-fast"]
    assert ["PSNR (dB)", f"{dim['psnr']:.2f}", f"{dim['fast_psnr']:.2f}"] in rows
    assert "Frames: din-fast" in (tmp_path / "report" / "index.html").read_text()


def test_eval_refuses_another_source(wall, tmp_path):
    save_png(tmp_path / "other.png", small_maps(32, 32)["base_color"])
    with pytest.raises(din.InputError, match="is not the source"):
        din.evaluate(wall[1], tmp_path / "other.png")


@pytest.mark.parametrize("name", ["webp", "avif"])
def test_a_web_image_is_held_as_rgba8_and_improves_with_its_quality(name):
    material = small_material(64, 32)  # base colour, normal, and occlusion with roughness
    low, high = (image_scores([material], name, quality=quality) for quality in (20, 90))
    assert low["gpu_bytes"] == high["gpu_bytes"] == 3 * 4 * (2048 + 512 + 128 + 32 + 8 + 2 + 1)
    assert low["download_bytes"] < high["download_bytes"] < material.spec.source_bytes
    assert 20 < low["filtered_psnr"] < high["filtered_psnr"] - 2


def test_avif_keeps_detail_that_differs_between_channels_and_webp_loses_it():
    noise = np.random.default_rng(0).random((32, 32, 3), np.float32)
    material = Material.from_maps("noise", {"base_color": noise})
    avif, webp = (image_scores([material], name, quality=90, mips=False) for name in ("avif", "webp"))
    assert avif["gpu_bytes"] == 4 * 32 * 32
    assert avif["filtered_psnr"] > webp["filtered_psnr"] + 10


def test_eval_takes_web_images_and_a_size(wall, cli, monkeypatch):
    sizes = []

    def renderer(scene, size):
        sizes.append(size)
        return headless_renderer(scene, size)

    monkeypatch.setattr("din.evaluation.materials.headless_renderer", renderer)
    code, out, _ = cli("eval", wall[1], wall[0], "--against", "webp,avif", "--size", "32x18")
    assert (code, set(sizes)) == (0, {(32, 18)})
    assert re.search(r"bytes to download( +[\d,]+){3}\n.*bytes on a GPU( +[\d,]+){3}\n", out)
    assert "AVIF 4:4:4" in out
    assert cli("eval", wall[1], wall[0], "--size", "0x18")[0] == 2
