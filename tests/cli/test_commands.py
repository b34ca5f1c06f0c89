import json
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

import din
from din.imaging.metrics import psnr
from helpers import read_png, save_png, small_maps

ROOT = Path(__file__).parents[2]


def test_compress_reports_what_decompress_gives_back(wall, tmp_path, cli):
    code, out, err = cli("compress", wall[0], "-o", tmp_path / "w.din", "--ratio", 5, "--preset", "fast", "--json")
    result = json.loads(out)
    assert code == 0
    assert "dB" in err
    assert result["file_bytes"] == (tmp_path / "w.din").stat().st_size
    assert 5 <= result["ratio"] == 8 * 128 * 96 / max(result["file_bytes"], result["gpu_bytes"]) <= 5.15
    assert cli("decompress", tmp_path / "w.din", "-o", tmp_path / "maps")[0] == 0
    ours = np.dstack([read_png(tmp_path / "maps" / f"{role}.png") for role in result["roles"]])
    theirs = np.dstack([read_png(wall[0] / f"Wall_{role}.png") for role in result["roles"]])
    assert psnr(ours, theirs) == pytest.approx(result["psnr"], abs=0.2)


def test_decompress_writes_a_level_at_its_own_size(wall, tmp_path):
    din.decompress(wall[1], tmp_path, lod=2)
    expected = small_maps()["base_color"].reshape(24, 4, 32, 4, 3).mean((1, 3))
    assert psnr(read_png(tmp_path / "base_color.png"), expected) > 32


def test_a_directx_normal_comes_back_opengl_style(tmp_path):
    normal = small_maps()["normal"]
    save_png(tmp_path / "m" / "m_normal.png", normal * [1, -1, 1] + [0, 1, 0])
    din.compress(tmp_path / "m", tmp_path / "m.din", ratio=2, normal_convention="directx", preset="fast")
    assert psnr(read_png(din.decompress(tmp_path / "m.din", tmp_path / "out")[0]), normal) > 35


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("compress {tmp}/absent -o {tmp}/a.din", "absent: no such file"),
        ("compress {folder} -o {tmp}/a.din --ratio 0", "at least 1"),
        ("compress {folder} -o {tmp}/a.din --ratio 5000", "impossible"),
        ("compress {folder} -o {tmp}/a.png", "must end in .din"),
        ("compress {folder} -o {file}/a.din", "cannot write"),
        ("compress {folder} -o {tmp}/a.din --device cuda:99", "cuda:99"),
        ("compress {tmp} -o {tmp}/a.din", "no images"),
        ("decompress {file} -o {tmp} --lod 8", "LODs 0 to 7"),
        ("render -o {tmp}/a.png --lights 17", "1 to 16"),
        ("render -o {tmp}/a.png --size big", "WIDTHxHEIGHT"),
        ("render -o {tmp}/a.png --size 0x9", "each side"),
        ("render -o {tmp}/a.png --aov colour", "base_color"),
        ("render -o {tmp}/a.png --pipeline ours", "paper"),
        ("render -o {tmp}/a.png --set gloss=1", "clearcoat_gloss"),
        ("render -o {tmp}/a.png --set sheen", "CONTROL=VALUE"),
        ("render -o {tmp}/a.png --set sheen=2", "from 0 to 1"),
        ("render -o {tmp}/a.png --set sheen=nan", "from 0 to 1"),
        ("render radiance -o {tmp}/a.png --set sheen=1", "no BRDF"),
        ("demo -o {tmp}/a.png --pipeline ours", "paper"),
        ("view --pipeline ours", "paper"),
        ("bench --pipeline paper,ours", "paper"),
        ("render -o {tmp}/a.gif", ".png or .exr"),
    ],
)
def test_a_wrong_call_exits_with_two_and_writes_nothing(wall, tmp_path, cli, arguments, cause):
    code, out, err = cli(*(word.format(tmp=tmp_path, folder=wall[0], file=wall[1]) for word in arguments.split()))
    assert (code, out, list(tmp_path.iterdir())) == (2, "", [])
    assert cause in err


def loaded_modules(code):
    script = f"import sys\ntry:\n    {code}\nexcept SystemExit: pass\nprint(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


def test_help_and_decoding_load_nothing_heavy(wall):
    heavy = {"torch", "numba", "moderngl", "OpenImageIO"}
    assert not loaded_modules("from din.cli import main; main(['--help'])") & (heavy | {"numpy"})
    load = f"Sampler.load(pathlib.Path({str(wall[1])!r}))"
    assert not loaded_modules(f"from din.materials.sampler import Sampler; import pathlib; {load}.decode()") & heavy


def test_compressing_needs_no_extra(wall, tmp_path):
    extras = {"torch", "igl", "skimage", "astc_encoder", "etcpak", "flip_evaluator", "matplotlib", "distributed"}
    call = f"din.compress({str(wall[0])!r}, {str(tmp_path / 'a.din')!r}, ratio=4, steps=2)"
    assert not loaded_modules(f"import din; {call}") & extras
    assert (tmp_path / "a.din").exists()


def test_the_version(cli):
    assert cli("--version")[:2] == (0, f"din {metadata.version('differentiable-indirection')}\n")


def test_the_wheel_holds_one_package_and_runs_the_demo_outside_the_checkout(tmp_path):
    source = shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "build", "out", "__pycache__", "*.egg-info")
    )
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = set(wheel.namelist())
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {"din"}
    for folder in ("din", "assets", "renderer", "shaders", "training"):
        files = [path.relative_to(source).as_posix() for path in (source / folder).rglob("*") if path.is_file()]
        assert {file if folder == "din" else f"din/{file}" for file in files} <= names
    code = "import din.cli, din.renderer as r; assert 'site' in r.__file__; "
    code += "din.cli.main(['demo', '--headless', '--size', '64x36'])"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path / "site", check=True)
    assert (tmp_path / "site" / "din-demo.png").exists()
