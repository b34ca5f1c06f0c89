"""What `din compress` says of a GLB is true of the files."""

import json
import re

import numpy as np
import pytest

import din
from din.api.jobs import attempt
from gltf_builder import Gltf, png
from helpers import small_maps

QUICK = ("--preset", "fast", "--steps", 2)


def color(side=64):
    return small_maps(side, side)["base_color"]


def printed_sizes(out, subject):
    """Returns the download and the texture memory of the last two lines, each after and before."""
    pattern = rf"{re.escape(str(subject))}: (.*) bytes to download, from (\S*) .*\n.*GPU: (.*) bytes, from (\S*) .*\n$"
    return [int(number.replace(",", "")) for number in re.search(pattern, out).groups()]


def test_the_printed_sizes_are_those_of_the_files(tmp_path, cli):
    """The source links its image, and the GPU's figure must leave out the geometry."""
    model = Gltf(color())
    model.json["images"][0] = {"uri": "paint.png"}
    model.attributes["NORMAL"] = model.accessor([[0, 0, 1]] * 4)
    source, output = model.write(tmp_path), tmp_path / "out.glb"
    (tmp_path / "paint.png").write_bytes(png(color()))
    code, out, _ = cli("compress", source, "-o", output, "--ratio", 4, *QUICK)
    assert code == 0
    assert printed_sizes(out, output) == [
        output.stat().st_size,
        source.stat().st_size + len(png(color())),
        sum(array["gpu_bytes"] for array in din.info(output)["arrays"]),
        4 * sum(4**level for level in range(7)),
    ]
    assert "paint.png" in out
    assert "din-three 0.2.0" in out


def test_specular_glossiness_maps_are_listed_as_kept(tmp_path, cli):
    model = Gltf(color(32))
    maps = {"diffuseTexture": model.texture(color(48)), "specularGlossinessTexture": model.texture(color(16))}
    model.material["extensions"] = {"KHR_materials_pbrSpecularGlossiness": maps}
    model.use("KHR_materials_pbrSpecularGlossiness")
    for image, name in zip(model.json["images"], ("paint", "diffuse", "gloss"), strict=True):
        image["name"] = name
    out = cli("compress", model.write(tmp_path), "-o", tmp_path / "out.glb")[1]
    assert re.search(r"\n  .*diffuse, gloss \(.*\): .*specular.glossiness", out.partition("kept as they are")[2], re.I)
    assert "needs no loader" in out


def test_a_poor_fit_names_its_material(tmp_path, cli):
    source = Gltf(np.random.default_rng(0).random((128, 128, 3))).write(tmp_path)
    assert "poor fit in paint" in cli("compress", source, "-o", tmp_path / "out.glb", "--ratio", 12, *QUICK)[1]


def test_a_dry_run_prints_the_plan_and_writes_nothing(tmp_path, cli):
    model = Gltf(color(128))
    model.material |= {"emissiveTexture": model.texture(color(96)), "emissiveFactor": [1, 1, 1]}
    model.json["images"][1]["name"] = "logo"
    source = model.write(tmp_path)
    code, out, _ = cli("compress", source, "-o", tmp_path / "out.glb", "--ratio", 4, "--keep", "lo*", "--dry-run")
    assert (code, list(tmp_path.iterdir())) == (0, [source])
    assert re.search(r"128x128.*\n\nkept as they are\n  logo .*keep", out)
    assert "out.glb: about" in out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o out.glb --quality best", "low, medium, high"),
        ("-o out.glb --quality low --ratio 8", "ratio"),
        ("-o out.glb --max-download 100", "100"),
        ("-o out.din --max-gpu 1MB", "GLB"),
    ],
)
def test_a_plan_that_cannot_be_made_is_refused(tmp_path, cli, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    source = Gltf(color(16)).write(tmp_path)
    code, out, err = cli("compress", source, *flags.split())
    assert (code, out, list(tmp_path.iterdir())) == (2, "", [source])
    assert cause in err


def test_a_kit_s_totals_are_those_of_its_folders(tmp_path, cli, monkeypatch):
    def run_here(jobs, count):
        return ((job, attempt(job.entry.inputs, job.output, job.options)) for job in jobs)

    def folder_bytes(folder):
        return sum(path.stat().st_size for path in folder.rglob("*.*") if "din-library" not in path.name)

    monkeypatch.setattr("din.api.library.run_locally", run_here)
    kit, output = tmp_path / "kit", tmp_path / "out"
    for number, atlas in enumerate(("a.png", "a.png", "b.png", "b.png", "b.png")):
        model = Gltf(color(8), uv_high=1 - number / 10)
        model.json["images"][0] = {"uri": atlas}
        model.write(kit, f"piece{number}.gltf")
    (kit / "a.png").write_bytes(png(color(16)))
    (kit / "b.png").write_bytes(png(color(24)))

    assert "5 planned" in cli("compress", kit, "-o", output, "--dry-run")[1]
    assert not output.exists()
    for status in ("compressed", "skipped"):
        out = cli("compress", kit, "-o", output)[1]
        assert f"5 {status}" in out
        assert printed_sizes(out, "5 models in all")[:2] == [folder_bytes(output), folder_bytes(kit)]
        assert "b.png (in piece2, piece3, piece4)" in out
    assert json.loads(cli("compress", kit, "-o", output, "--json")[1])["shared_bytes"] > 0
