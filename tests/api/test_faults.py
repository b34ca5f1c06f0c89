"""Whatever stops a run, an existing output stays as it was."""

import os
import signal
import subprocess
import sys

import pytest

import din
from din.inputs.materials.loading import load_material
from din.materials.options import CompressOptions
from din.training.material import compress_material

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and signals")


def command(*arguments, before=""):
    return [sys.executable, "-c", f"{before}\nfrom din.cli import main; main()", *map(str, arguments)]


@pytest.mark.parametrize("layout", ["default", "paper"])
def test_a_stopped_run_resumes_to_the_same_file(wall, tmp_path, monkeypatch, layout):
    settings = {"ratio": 4, "preset": "fast", "layout": layout}
    din.compress(wall[0], tmp_path / "whole.din", **settings)
    monkeypatch.setattr("din.training.checkpoint._INTERVAL", 0)
    monkeypatch.setenv("DIN_CACHE", str(tmp_path / "cache"))

    def stop(fraction, psnr):
        if fraction > 0.7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        din.compress(wall[0], tmp_path / "resumed.din", progress=stop, **settings)
    seen = []
    din.compress(wall[0], tmp_path / "resumed.din", progress=lambda fraction, psnr: seen.append(fraction), **settings)
    assert seen[0] > 0.35
    assert (tmp_path / "resumed.din").read_bytes() == (tmp_path / "whole.din").read_bytes()
    assert not list((tmp_path / "cache" / "runs").iterdir())


@posix
def test_ctrl_c(wall, tmp_path):
    (tmp_path / "a.din").write_text("old")
    arguments = command("compress", wall[0], "-o", tmp_path / "a.din", "--steps", 10**6, "--preset", "fast",
                        before="import signal; signal.signal(signal.SIGINT, signal.default_int_handler)")  # fmt: skip
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("compressing"))
        process.send_signal(signal.SIGINT)
        err = process.stderr.read()
    assert (process.returncode, os.listdir(tmp_path), (tmp_path / "a.din").read_text()) == (130, ["a.din"], "old")
    assert "interrupted" in err
    assert "Traceback" not in err


@posix
@pytest.mark.parametrize("name", ["a.din", "base_color.png"])
def test_a_full_disk(wall, tmp_path, name):
    (tmp_path / name).write_text("old")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    call = (
        ("compress", wall[0], "-o", tmp_path / name, "--steps", 1)
        if name == "a.din"
        else ("decompress", wall[1], "-o", tmp_path)
    )
    result = subprocess.run(command(*call, before=limit), capture_output=True, text=True)
    assert (result.returncode, os.listdir(tmp_path), (tmp_path / name).read_text()) == (1, [name], "old")
    assert f"{name}: cannot write" in result.stderr


def test_too_little_memory_is_found_before_training(wall, tmp_path, monkeypatch):
    material = load_material(wall[0])
    monkeypatch.setattr("din.system.limits.memory_limit", lambda: 1_200_000)
    with pytest.raises(din.InputError, match=r"Wall, with 8 channels of 12,288 texels, needs about .* GB"):
        din.compress(wall[0], tmp_path / "a.din")
    with pytest.raises(din.InputError, match=r"training at 128x96 needs about .* GB"):
        compress_material(material, CompressOptions())
