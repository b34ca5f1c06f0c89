"""What is installed on each system, and which tests may skip."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("machine", "darwin", "has_panels"), [("x86_64", 24, False), ("arm64", 22, False), ("arm64", 23, True)]
)
def test_a_mac_is_asked_only_for_what_has_wheels(machine, darwin, has_panels):
    version = f"Darwin Kernel Version {darwin}.6.0: Mon Jul 29 21:14:30 PDT 2024"
    mac = {"sys_platform": "darwin", "platform_machine": machine, "platform_version": version}
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    asked = [each for each in listed if not each.marker or each.marker.evaluate(mac)]
    assert any(each.name == "imgui-bundle" for each in asked) == has_panels
    assert all("0.63" in each.specifier for each in asked if each.name == "numba") == (machine == "arm64")


def test_a_test_of_real_inputs_fails_if_it_skips_while_they_are_there(tmp_path):
    (tmp_path / "test_a.py").write_text(
        "import pytest\n"
        "def test_file(data): pytest.skip('no such file')\n"
        "def test_package(data): pytest.importorskip('no_such_package')\n"
    )
    environment = os.environ | {
        "DIN_TEST_DATA": str(tmp_path),
        "PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), str(ROOT)]),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    command = [sys.executable, "-m", "pytest", "-q", "-p", "conftest"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "1 failed, 1 skipped" in result.stdout
