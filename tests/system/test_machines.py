"""Other people's machines."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import din
from din.evaluation.materials import frame_scores
from din.renderer.viewer import window
from din.system import limits
from din.system.quotas import Quotas, quotas

VERSION_2 = {"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/memory.max": "1000", "sys/fs/cgroup/a/b/memory.max": "max"}
VERSION_2 |= {"sys/fs/cgroup/a/b/cpu.max": "150000 100000", "sys/fs/cgroup/cpu.max": "max 100000"}
VERSION_1 = {"sys/fs/cgroup/memory/memory.limit_in_bytes": "1000", "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "150000"}
VERSION_1 |= {"sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_containers_quotas(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert quotas(tmp_path) == Quotas(1000, 1.5)
    assert quotas(tmp_path / "none") == Quotas(np.inf, np.inf)


def test_quotas_bound_the_work_and_windows_has_a_cap(monkeypatch):
    monkeypatch.delenv("DIN_THREADS", raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert 1 << 28 < limits.memory_limit() < 1 << 50
    monkeypatch.setattr(limits, "quotas", lambda: Quotas(1000, 0.5))
    assert (limits.memory_limit(), limits.core_count()) == (1000, 1)


def test_kernels_run_without_a_folder_to_cache_them_in():
    """numba finds no folder for a function that has no file, just as when none can be written."""
    code = "from din.training.fused.simd import kernel\nprint(kernel(lambda x: x + 1)(2))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "3"


def test_a_missing_flip_costs_only_flip(monkeypatch):
    monkeypatch.setitem(sys.modules, "flip_evaluator", None)
    assert frame_scores(np.zeros((4, 4, 3)), np.full((4, 4, 3), 0.1), "frame") == (
        {"frame_psnr": pytest.approx(20)},
        None,
    )


def test_the_viewer_names_a_wrong_pyglet_and_takes_drops_on_macos(monkeypatch):
    backend = SimpleNamespace(PygletWrapper=dict, Window=lambda **_: backend.PygletWrapper(file_drops=False))
    monkeypatch.setattr(window, "import_module", lambda name: backend)
    assert window._open_window((8, 8)) == {"file_drops": True}
    monkeypatch.setattr(window, "version", lambda name: "3.0.0")
    with pytest.raises(din.DinError, match="needs pyglet 2"):
        window._open_window((8, 8))
