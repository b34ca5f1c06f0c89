"""A file of each kind and format version, all made from our own procedural content. They must keep opening."""

from pathlib import Path

import numpy as np
import pytest

import din
from din.api.opening import load_samplers, open_file
from din.fields.volumes import Volume, corner_points
from din.format.container import VERSION
from din.imaging.metrics import psnr

FOLDER = Path(__file__).parents[1] / "fixtures"
FILES = sorted([*FOLDER.glob("*/*.din"), *FOLDER.glob("*/*.glb")])


def content(path):
    asset = open_file(path)
    if asset.kind in ("material", "model"):
        parts = [sampler.decode(lod) for sampler in load_samplers(path).values() for lod in (0, 2)]
    elif asset.kind in ("sdf", "radiance"):
        parts = [field(corner_points((7, 7, 7))) for _, field in sorted(Volume.from_asset(asset).fields.items())]
    else:
        parts = [array.cells() for _, array in sorted(asset.arrays.items())]
    return np.concatenate([part.ravel() for part in parts])


def expected_content(path):
    """A file that joined its version's folder later has an archive of its own."""
    own = path.with_suffix(".npz")
    return np.load(own if own.exists() else path.parent / "expected.npz")[path.stem]


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_it_decodes_as_when_it_was_written_and_draws(path):
    np.testing.assert_allclose(content(path), expected_content(path), rtol=2e-3, atol=1e-4)
    assert din.render(path, size=(48, 32)).std() > 0.02


@pytest.mark.parametrize("shading", ["din", "din-fast"])
def test_a_brdf_with_light_masking_draws_as_its_release_drew_it(shading):
    path = FOLDER / "v2/brdf-light-masking.din"
    released = np.load(path.with_suffix(".npz"))[shading]
    assert psnr(din.render(path, size=(96, 54), shading=shading), released) > 60


def test_version_2_has_a_file_of_every_kind():
    kinds = {din.info(path)["kind"] for path in FILES if path.parent.name == "v2"}
    assert kinds == {"material", "model", "brdf", "ggx", "sdf", "radiance"}


def test_the_newest_version_has_a_coded_material_and_a_coded_glb():
    newest = [din.info(path) for path in FILES if path.parent.name == f"v{VERSION}"]
    assert {(Path(info["file"]).suffix, info["coded"]) for info in newest} == {(".din", True), (".glb", True)}
