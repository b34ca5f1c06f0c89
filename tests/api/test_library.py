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
from din.inputs.libraries import find_materials
from helpers import save_png, small_maps, write_material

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


def test_what_is_found(tmp_path):
    write_material(write_material(tmp_path / "flat", 4, 4, "Wall"), 4, 4, "Floor")
    shutil.make_archive(tmp_path / "Oak", "zip", write_material(tmp_path / "Oak", 4, 4))
    save_png(tmp_path / "Oak/previews/Oak_color.png", small_maps(4, 4)["base_color"])
    write_material(tmp_path / "Ice/maps", 4, 4)
    (tmp_path / "Ice/ice.json").write_text(json.dumps({"maps": {"normal": "maps/Wall_normal.png"}}))
    assert sorted(entry.name for entry in find_materials([tmp_path])) == [
        "Ice",
        "Oak",
        "Oak-2",
        "flat/floor",
        "flat/wall",
    ]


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
