"""Python and the loader decode coded arrays alike. This file also runs the loader's own unit tests, in web/test."""

import base64
import json
import os
import subprocess

import numpy as np
import pytest
from coded_vectors import PATH, digest, vector

from benchmarks.browsers import copy_package
from din.format.coded import arrays

VECTORS = json.loads(PATH.read_text())


@pytest.mark.parametrize("name", VECTORS)
def test_python_decodes_the_vector(name):
    case = VECTORS[name]
    assert digest(base64.b64decode(case["coded"]), case["format"], case["size"], case["levels"]) == case["sha256"]


def damaged_vectors(count):
    """Changes a byte near the end of a stream, where damage often still decodes."""
    rng = np.random.default_rng(0)
    cases = [case for case in VECTORS.values() if case["sha256"] and np.prod(case["size"]) < 1000]
    for _ in range(count):
        case = cases[rng.integers(len(cases))]
        coded = bytearray(base64.b64decode(case["coded"]))
        coded[-min(rng.geometric(0.05), len(coded) - 4 * arrays.CHANNELS[case["format"]])] = rng.integers(256)
        yield vector(bytes(coded), case["format"], case["size"], case["levels"])


def test_the_loader_passes_its_unit_tests_and_treats_damage_as_python_does(tmp_path):
    damaged = {f"damaged {index}": case for index, case in enumerate(damaged_vectors(200))}
    assert 20 < sum(case["sha256"] is None for case in damaged.values()) < 180
    (tmp_path / "damaged.json").write_text(json.dumps(damaged))
    (tmp_path / "tests").symlink_to(PATH.parents[2])
    environment = os.environ | {"DIN_MORE_VECTORS": str(tmp_path / "damaged.json")}
    package = copy_package(tmp_path / "web")
    result = subprocess.run(["npm", "test"], cwd=package, env=environment, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
