"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import din
from din.imaging.metrics import psnr
from helpers import read_png, write_material

ROOT = Path(__file__).parents[1]
TUTORIAL = ROOT / "docs/tutorial.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL], ids=lambda page: page.name)
def test_the_examples(page, tmp_path, monkeypatch, cli):
    """Blocks marked `sh` or `python`. Those that install, open a window or train for minutes are marked `text`."""
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("din.evaluation.materials.FULL_HD", (160, 90))
    shutil.copytree(ROOT / "examples", "examples")
    if page.name != "README.md":  # whose example must run with nothing but the checkout
        shutil.copytree(write_material(Path("rock"), stem="rock"), "library/rock")
        shutil.copy(ROOT / "tests/fixtures/v1/material.din", "rock.din")
    for language, text in blocks:
        for program, *arguments in (
            [shlex.split(line, comments=True) for line in text.splitlines()] if language == "sh" else ()
        ):
            if program == "din":
                code, _, err = cli(*arguments)
                assert code == 0, err
            else:
                subprocess.run([sys.executable, *arguments], check=True)
        if language == "python":
            exec(text, {})


def test_the_tutorial_reaches_its_score_and_draws_its_picture(tmp_path):
    commands = re.findall(r"^python (.*)", TUTORIAL.read_text("utf-8"), re.MULTILINE)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    fitted, _ = (subprocess.check_output([sys.executable, *c.split()], cwd=tmp_path, text=True) for c in commands)
    assert float(re.findall(r"([\d.]+) dB", fitted)[0]) > 50
    assert psnr(read_png(tmp_path / "spheres.png"), read_png(ROOT / "docs/images/tutorial.png")) > 45


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_public_name_exists_and_is_documented():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    for name in din.__all__:
        assert getattr(din, name).__doc__, name
        assert name in text
