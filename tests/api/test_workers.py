"""A library's local workers, with a stand-in for `compress` that does what its input's name says."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from din.api.jobs import Job
from din.api.workers import run_locally
from din.inputs.libraries import Entry
from din.system.processes import child_environment

STAND_IN = """
import os, sys, tempfile, time, types

def compress_with(inputs, output, keywords):
    print("noise")
    if inputs[0].name == "crash":
        os._exit(9)
    if inputs[0].name == "hang":
        with tempfile.TemporaryDirectory(prefix=f"{os.getpid()}-", dir=output):
            time.sleep(600)
    return {"pid": os.getpid()}

sys.modules["din.api.compressing"] = types.SimpleNamespace(compress_with=compress_with)
"""


@pytest.fixture(autouse=True)
def stand_in(tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(STAND_IN)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))


def jobs(folder, *names):
    return [Job(Entry(name, [Path(name)], ".din", []), folder, {}) for name in names]


def hanging_worker(folder):
    deadline = time.monotonic() + 120
    while not (found := list(folder.glob("[0-9]*-*"))):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return psutil.Process(int(found[0].name.partition("-")[0]))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_worker_takes_many_jobs_and_a_crash_costs_only_its_own(tmp_path):
    outcomes = {job.entry.name: outcome for job, outcome in run_locally(jobs(tmp_path, "a", "b", "crash", "c"), 1)}
    assert outcomes["a"].result == outcomes["b"].result != outcomes["c"].result
    assert "code 9" in outcomes["crash"].error
    assert not psutil.pid_exists(outcomes["c"].result["pid"])


def test_a_run_that_is_abandoned_stops_its_job(tmp_path):
    run = run_locally(jobs(tmp_path, "a", "hang", "b"), 1)
    next(run)
    worker = hanging_worker(tmp_path)
    run.close()
    assert has_ended(worker)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL, signal.SIGINT])
def test_no_worker_outlives_its_parent(tmp_path, ending):
    script = (
        "import signal, sys; from types import SimpleNamespace as Record; from din.api.workers import run_locally;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "list(run_locally([Record(entry=Record(inputs=['hang']), output=sys.argv[1], options={})], 1))"
    )
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, env=child_environment(), stderr=subprocess.DEVNULL) as parent:
        worker = hanging_worker(tmp_path)
        os.kill(parent.pid, ending)
    deadline = time.monotonic() + 120
    while not has_ended(worker):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    assert not list(tmp_path.glob("[0-9]*-*")), "its temporary folder is left"
