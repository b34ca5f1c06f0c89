"""When `din compress` codes a file, and what it says of it."""

import json

import pytest

import din
from din.api import set_jobs
from din.api.jobs import attempt
from din.materials.sampler import source_sampler
from gltf_builder import Gltf
from helpers import small_maps, write_material


@pytest.fixture
def model(tmp_path):
    return Gltf(small_maps(32, 32)["base_color"]).write(tmp_path / "in/crate")


@pytest.fixture
def asked(monkeypatch):
    """Whether the encoder was asked to code each material, by its width. Nothing is trained."""
    asked = {}

    def train(material, options, run, lenient=False):
        asked[material.spec.size[0]] = options.coded
        return source_sampler(material)

    monkeypatch.setenv("DIN_SET_CACHE_MB", "0")
    monkeypatch.setattr(set_jobs, "train_sampler", train)
    return asked


@pytest.mark.parametrize(
    ("output", "flags", "coded"),
    [
        ("a.glb", [], True),
        ("a.glb", ["--layout", "portable"], True),
        ("a.glb", ["--no-coded"], False),
        ("a.glb", ["--layout", "mobile"], False),
        ("a.glb", ["--layout", "paper"], False),
        ("a.din", [], False),
        ("a.din", ["--coded"], True),
    ],
)
def test_a_glb_is_coded_unless_told_otherwise(model, tmp_path, cli, asked, output, flags, coded):
    assert cli("compress", model, "-o", tmp_path / output, "--ratio", 12, *flags)[0] == 0
    assert asked == {32: coded}


@pytest.mark.parametrize("output", ["a.glb", "folder"])
@pytest.mark.parametrize("layout", ["mobile", "paper"])
def test_a_layout_that_cannot_be_coded_is_refused(model, tmp_path, cli, layout, output):
    code, _, err = cli("compress", model, "-o", tmp_path / output, "--layout", layout, "--coded")
    assert (code, "cannot be coded" in err) == (2, True)


def test_a_library_codes_its_models_and_redoes_its_jobs_when_that_changes(model, tmp_path, cli, asked, monkeypatch):
    def run(jobs, count):
        return ((job, attempt(job.entry.inputs, job.output, job.options)) for job in jobs)

    monkeypatch.setattr("din.api.library.run_locally", run)
    write_material(tmp_path / "in/wall", 16, 16)
    call = ("compress", tmp_path / "in", "-o", tmp_path / "out", "--ratio", 12)
    for flags, expected in (([], {16: False, 32: True}), (["--coded"], {16: True, 32: True})):
        assert "bytes to download" in cli(*call, *flags)[1]
        assert asked == expected
    for record in json.loads(cli(*call, "--coded", "--json")[1])["materials"]:
        info = din.info(record["file"])
        assert record["status"] == "skipped"
        assert (record["download_bytes"], record["gpu_bytes"]) == (info["file_bytes"], info["gpu_bytes"])


def test_the_summary_and_the_scores_are_those_of_the_download(wall, tmp_path, cli):
    path = tmp_path / "a.din"
    code, out, _ = cli("compress", wall[0], "-o", path, "--coded", "--ratio", 4, "--preset", "fast", "--steps", 2)
    scores = din.evaluate(path, wall[0], size=(32, 18))
    assert code == 0
    assert f"{path.stat().st_size:,} bytes to download, {scores['gpu_bytes']:,} on a GPU" in out
    assert f"{scores['filtered_psnr']:.2f} dB filtered" in out
    assert "din-three 0.2.0" in out
    assert scores["download_bytes"] < scores["gpu_bytes"] <= scores["bytes"]
    assert 4 <= scores["ratio"] == 8 * 128 * 96 / scores["bytes"] < 4.5
