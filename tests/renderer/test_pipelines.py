"""The named pipelines, and what each draws for a user's own files."""

import json
import time

import numpy as np
import pytest

import din
from din.api.viewing import Session
from din.assets.gallery.scene import gallery
from din.imaging.metrics import psnr
from din.materials.sampler import Sampler
from din.models.model import TextureSet
from din.renderer.loading import load_scene
from din.renderer.modes import PIPELINES, Mode
from din.renderer.viewer.labels import side_label
from helpers import quad_model, read_png

SMALL = {"size": (96, 54), "lights": 1}


@pytest.fixture(scope="module")
def paper_file(wall, tmp_path_factory):
    path = tmp_path_factory.mktemp("paper") / "paper.din"
    din.compress(wall[0], path, layout="paper", ratio=4, steps=2)
    return path


@pytest.fixture
def trainings(monkeypatch, wall, paper_file):
    """The methods that get trained. Each training hands back the file that its method has already made."""
    methods = []

    def train(material, options, run, lenient):
        methods.append(options.method)
        return Sampler.load(paper_file if options.method == "paper" else wall[1])

    monkeypatch.setenv("DIN_SET_CACHE_MB", "0")
    monkeypatch.setattr("din.api.set_jobs.train_sampler", train)
    return methods


def test_the_built_in_scene_ships_both_methods():
    for textures in gallery().texture_sets:
        paper, codec = textures.made_by("paper"), textures.made_by("codec")
        assert (paper.method, codec.method) == ("paper", "codec")
        # The sources are generated, and their last bits differ between processors, so digests cannot be compared.
        assert paper.spec.channels == textures.source.spec.channels
        assert psnr(paper.decode(), textures.source.texels) > 28
        assert [len(paper.arrays[cascade.array].size) for cascade in paper.cascades][:1] == [4]


def test_a_pipeline_is_its_parts_and_a_part_can_be_replaced(trainings):
    paper = din.render(pipeline="paper", **SMALL)
    assert np.array_equal(paper, din.render(texture="paper", shading="din", **SMALL))
    ours = din.render(pipeline="din", **SMALL)
    assert np.array_equal(ours, din.render(pipeline="paper", texture="din", **SMALL))
    assert 20 < psnr(paper, ours) < 60
    assert np.array_equal(din.render(**SMALL), din.render(pipeline="fast", **SMALL))
    assert trainings == []


def test_a_source_or_the_other_methods_file_is_trained_for_the_pipeline(wall, paper_file, trainings):
    paper = din.render(material=paper_file, pipeline="paper", **SMALL)
    ours = din.render(material=wall[1], pipeline="din", **SMALL)
    assert not np.array_equal(paper, ours)
    assert trainings == []
    for given in wall:
        assert np.array_equal(din.render(material=given, pipeline="paper", **SMALL), paper)
    assert np.array_equal(din.render(material=paper_file, pipeline="din", **SMALL), ours)
    assert trainings == ["paper", "paper", "codec"]


def test_without_its_source_a_file_is_not_passed_off_as_the_other_method(wall, paper_file, monkeypatch, tmp_path):
    monkeypatch.setenv("DIN_CACHE", str(tmp_path))
    with pytest.raises(din.InputError, match="holds our codec, and the paper's sampler needs the source"):
        din.render(material=wall[1], pipeline="paper", **SMALL)
    with pytest.raises(din.InputError, match="holds the paper's sampler, and our codec needs the source"):
        din.render(material=paper_file, pipeline="fast", **SMALL)


def test_the_din_texture_alone_draws_a_file_of_the_papers_sampler_and_says_so(paper_file, caplog):
    frame = din.render(material=paper_file, texture="din", shading="din", **SMALL)
    assert "holds the paper's sampler" in caplog.text
    assert np.array_equal(frame, din.render(material=paper_file, pipeline="paper", **SMALL))


def test_bench_names_the_method_that_it_timed(paper_file, cli, monkeypatch, tmp_path):
    monkeypatch.setattr("din.renderer.counts.available", lambda: False)
    arguments = ("bench", "--material", paper_file, "--size", "16x9", "--lights", "1", "--rounds", "1", "--no-large")
    out = cli(*arguments)[1]
    assert "paper: paper texture, din shading" in out
    assert "din texture" not in out
    result = json.loads(cli(*arguments, "--pipeline", "paper", "--json", "--plot", tmp_path / "plot.svg")[1])
    assert [(run["pipeline"], run["method"]) for run in result["runs"]] == [("reference", "plain"), ("paper", "paper")]
    assert result["runs"][1]["texture_bytes"] == sum(array["gpu_bytes"] for array in din.info(paper_file)["arrays"])
    assert "Each pipeline by light count" in cli(*arguments, "--pipeline", "paper")[1]


def test_a_viewers_label_names_what_stands_in(wall, paper_file):
    paper = quad_model(TextureSet(None, Sampler.load(paper_file)))
    codec = quad_model(TextureSet(None, Sampler.load(wall[1])))
    assert side_label(PIPELINES["paper"], paper) == "paper\nthe paper's sampler, the paper's BRDF"
    assert side_label(PIPELINES["din"], paper).startswith("paper texture, in place of din")
    assert side_label(PIPELINES["paper"], codec).startswith("decoded texture, in place of paper")
    assert side_label(Mode("din", "diffuse"), codec) == "din texture\ndiffuse shading"


def test_the_viewer_trains_the_papers_sampler_when_asked_and_saves_either(wall, trainings, tmp_path):
    session = Session(load_scene(wall[1]))
    session.request("paper")
    deadline = time.monotonic() + 60
    while not session.status.startswith(("compressed", "error")) and time.monotonic() < deadline:
        time.sleep(0.01)
    session.close()
    assert trainings == ["paper", "paper"]  # quickly, and then well
    for texture, method in (("paper", "paper"), ("din", "codec")):
        session.save(tmp_path / "saved.din", texture)
        assert Sampler.load(tmp_path / "saved.din").method == method


def test_set_replaces_a_control_on_every_surface(cli, tmp_path):
    arguments = ("render", "--size", "32x18", "--aov", "roughness", "-o", tmp_path / "a.png")
    assert cli(*arguments, "--set", "roughness=0.2", "--set", "sheen=1")[0] == 0
    assert np.unique(np.rint(255 * read_png(tmp_path / "a.png"))).tolist() == [0, 51]
    plain, coated = (din.render("ggx", pipeline="din", controls={"clearcoat": value}, **SMALL) for value in (0, 1))
    assert not np.array_equal(plain, coated)
