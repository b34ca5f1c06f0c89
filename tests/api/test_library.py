import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import distributed
import pytest

import din
from din.api import library as library_module
from din.api.jobs import Outcome, attempt
from din.api.library_index import FIGURES, Index
from din.system.progress import silent
from din.training import checkpoint
from gltf_builder import Gltf, png, split_glb
from helpers import small_maps, write_material

SETTINGS = {"ratio": 4, "preset": "fast", "steps": 60}
FLAGS = [f"--{key}={value}" for key, value in SETTINGS.items()]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """A library with one broken material, and a local run's summary and outputs."""
    root = tmp_path_factory.mktemp("library")
    for index, name in enumerate(("stone/A", "stone/B", "C")):
        write_material(root / "in" / name, 96 + 8 * index, 96)
    (root / "in/bad").mkdir()
    (root / "in/bad/bad_normal.png").write_text("not an image")
    return root, din.compress_library(root / "in", root / "local", **SETTINGS)


def outputs(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.din")}


def test_one_bad_material_fails_alone_and_a_rerun_does_only_what_changed(library, tmp_path, cli):
    root, summary = library
    assert {m["name"]: m["status"] for m in summary["materials"]} == {
        "C": "compressed",
        "bad": "failed",
        "stone/A": "compressed",
        "stone/B": "compressed",
    }
    din.compress(root / "in/C", tmp_path / "C.din", **SETTINGS)
    assert (tmp_path / "C.din").read_bytes() == outputs(root / "local")["C.din"]

    source, target = shutil.copytree(root / "in", tmp_path / "in"), shutil.copytree(root / "local", tmp_path / "out")
    code, out, _ = cli("compress", source, "-o", target, *FLAGS)
    assert code == 1
    assert "0 compressed, 3 skipped, 1 failed" in out
    assert "bad_normal.png: cannot read" in out
    shutil.rmtree(source / "bad")
    (source / "stone/A/Wall_occlusion.png").unlink()
    (target / "C.din").write_text("damaged")
    code, out, _ = cli("compress", source, "-o", target, *FLAGS, "--json")
    assert (code, [m["name"] for m in json.loads(out)["materials"] if m["status"] == "skipped"]) == (0, ["stone/B"])


@pytest.fixture
def in_process(monkeypatch):
    """Runs jobs in this process, which spares a worker's start."""

    def run(jobs, count):
        return ((job, attempt(job.entry.inputs, job.output, job.options)) for job in jobs)

    monkeypatch.setattr(library_module, "run_locally", run)


def plain_model(name="plain"):
    """A square without textures, which needs no training."""
    model = Gltf(small_maps(4, 4)["base_color"])
    del model.pbr["baseColorTexture"], model.json["textures"], model.json["images"]
    model.material["name"] = name
    return model


def statuses(summary):
    return {record["name"]: record["status"] for record in summary["materials"]}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_models_without_textures_or_triangles_a_vrm_and_a_zip(tmp_path, cli, in_process):
    plain_model().write(tmp_path / "in", "plain.gltf")
    plain_model().write(tmp_path / "in", "avatar.vrm")
    empty = plain_model()
    del empty.json["meshes"], empty.json["nodes"][0]["mesh"]
    empty.write(tmp_path / "in", "empty.gltf")
    shutil.make_archive(tmp_path / "in/zipped", "zip", plain_model().write(tmp_path / "download").parent)
    (tmp_path / "in/car.fbx").write_text("FBX")
    for status in ("compressed", "skipped"):
        code, out, err = cli("compress", tmp_path / "in", "-o", tmp_path / "out")
        rows = [line.split() for line in out.splitlines()[3:7]]
        infos = {path.stem: din.info(path) for path in (tmp_path / "out").iterdir() if path.suffix in (".glb", ".vrm")}
        names = ("avatar", "empty", "plain", "zipped")
        assert (code, [row[:5] for row in rows]) == (0, [[name, status, "0", "0", "-"] for name in names])
        assert [row[6:] for row in rows] == [[f"{infos[name]['file_bytes']:,}", "0", "0"] for name in names]
        assert "1 passed over" in out
        assert "car.fbx" in err
    for name in ("avatar.vrm", "empty.glb", "plain.glb", "zipped.glb"):
        assert (tmp_path / "out" / name).read_bytes().startswith(b"glTF")


@pytest.mark.parametrize(
    ("originals", "output"),
    [
        (["chair.glb", "small/chair.glb"], "models/small"),
        (["chair.gltf", "small/chair.glb"], "link/small"),
        (["a.gltf", "deep/avatar.vrm"], "models"),
    ],
)
def test_an_output_over_an_input_is_refused_before_any_work(tmp_path, cli, originals, output):
    for name in originals:
        path = tmp_path / "models" / name
        plain_model(name).write(path.parent, path.name)
    (tmp_path / "link").symlink_to(tmp_path / "models")
    before = contents(tmp_path / "models")
    code, _, err = cli("compress", tmp_path / "models", "-o", tmp_path / output)
    assert code == 2
    assert "--force" in err
    assert contents(tmp_path / "models") == before


def test_with_force_an_input_is_read_before_it_is_replaced(tmp_path, in_process):
    plain_model("outer").write(tmp_path, "chair.glb")
    plain_model("inner").write(tmp_path / "small", "chair.glb")
    din.compress_library(tmp_path, tmp_path / "small", force=True)
    for path, name in (("small/chair.glb", "outer"), ("small/small/chair.glb", "inner")):
        assert split_glb(tmp_path / path)[0]["materials"][0]["name"] == name


def test_earlier_outputs_inside_the_library_are_not_inputs(tmp_path, in_process):
    plain_model().write(tmp_path)
    din.compress_library(tmp_path, tmp_path / "small")
    summary = din.compress_library(tmp_path, tmp_path / "small")
    assert (statuses(summary), summary["passed_over"]) == ({"model": "skipped"}, [])
    plain_model("changed").write(tmp_path)
    assert statuses(din.compress_library(tmp_path, tmp_path / "small")) == {"model": "compressed"}


@pytest.fixture
def without_work(monkeypatch):
    """Each job only writes its own name."""

    def run(jobs, count):
        for job in jobs:
            job.output.parent.mkdir(parents=True, exist_ok=True)
            job.output.write_text(job.entry.name)
            yield job, Outcome({"seconds": 0})

    monkeypatch.setattr(library_module, "run_locally", run)


@pytest.mark.parametrize("dead", ["https://example.invalid/a.png", "missing.png", "x" * 300, "a\0.png"])
def test_a_dead_link_does_not_hide_a_change_in_another_file(tmp_path, without_work, dead):
    model = plain_model()
    model.json["images"] = [{"uri": dead}, {"uri": "paint.png"}]
    model.write(tmp_path / "in")
    for side, status in ((4, "compressed"), (4, "skipped"), (8, "compressed")):
        (tmp_path / "in/paint.png").write_bytes(png(small_maps(side, side)["base_color"]))
        assert statuses(din.compress_library(tmp_path / "in", tmp_path / "out")) == {"model": status}


def test_another_encoder_neither_skips_nor_resumes(tmp_path, without_work, monkeypatch):
    plain_model().write(tmp_path / "in")
    din.compress_library(tmp_path / "in", tmp_path / "out")
    assert din.compress_library(tmp_path / "in", tmp_path / "out", force=True)["skipped"] == 1
    earlier = checkpoint.Run.resumable(silent, "rock")
    assert checkpoint.Run.resumable(silent, "rock") == earlier
    for module in (library_module, checkpoint):
        monkeypatch.setattr(module, "ENCODER_VERSION", module.ENCODER_VERSION + 1)
    assert din.compress_library(tmp_path / "in", tmp_path / "out")["compressed"] == 1
    assert checkpoint.Run.resumable(silent, "rock") != earlier


def test_a_run_keeps_the_rows_that_another_added_meanwhile(tmp_path, without_work):
    chair = plain_model().write(tmp_path / "models", "chair.gltf")
    table = plain_model().write(tmp_path / "models", "table.gltf")
    material = write_material(tmp_path / "chair", 4, 4)

    def other_run(*_):
        din.compress_library(material, tmp_path / "out")

    din.compress_library([chair, table], tmp_path / "out", progress=other_run)
    assert din.compress_library([chair, table], tmp_path / "out")["skipped"] == 2
    assert din.compress_library(material, tmp_path / "out")["skipped"] == 1


def test_indexes_that_are_saved_at_once_lose_no_row(tmp_path):
    def add_rows(run):
        index = Index(tmp_path)
        for number in range(10):
            (tmp_path / f"{run}{number}.din").write_text("output")
            index.add(f"{run}{number}.din", "key", dict.fromkeys(FIGURES))
            index.save()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_rows, "abcd"))
    assert len(json.loads((tmp_path / "din-library.json").read_text())) == 40


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def test_a_cluster_gives_the_same_files_though_a_worker_is_killed_mid_job(library, tmp_path):
    root, _ = library
    with ExitStack() as stack:

        def start(name, *arguments):
            (scratch := tmp_path / name).mkdir()
            command = [
                sys.executable,
                "-m",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            environment = os.environ | {"TMPDIR": str(scratch), "DIN_THREADS": "1"}
            process = stack.enter_context(
                subprocess.Popen(
                    [*command, "--scheduler-file", tmp_path / "s.json"], env=environment, stderr=subprocess.DEVNULL
                )
            )
            stack.callback(process.kill)
            return process

        start("scheduler", "distributed.cli.dask_scheduler", "--port", "0")
        victim, _ = (
            start(name, "distributed.cli.dask_worker", "--nthreads", "1", "--no-nanny") for name in ("victim", "other")
        )
        with distributed.Client(scheduler_file=str(tmp_path / "s.json"), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, 120)
            address = client.scheduler.address
        with ThreadPoolExecutor() as pool:
            run = pool.submit(din.compress_library, root / "in", tmp_path / "out", scheduler=address, **SETTINGS)
            wait_for(lambda: run.done() or any((tmp_path / "victim").glob("din-*/in/**/Wall_normal.png")))
            victim.kill()
            summary = run.result()
    assert any((tmp_path / "victim").glob("din-*")), "the worker was not inside a job"
    assert (summary["compressed"], summary["failed"]) == (3, 1)
    assert str(root / "in/bad") in next(m["error"] for m in summary["materials"] if "error" in m)
    assert outputs(tmp_path / "out") == outputs(root / "local")
