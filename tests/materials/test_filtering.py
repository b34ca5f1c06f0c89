"""The source's mips, anisotropic filtering in NumPy, and `din.sample`."""

from pathlib import Path

import numpy as np
import pytest

import din
from din.assets.gallery import materials
from din.evaluation.probes import anisotropic_psnr, anisotropic_psnr_by_rule
from din.format.filtering import anisotropic, stretched_axes, trilinear
from din.imaging.grid import mip_sizes, texel_centres
from din.imaging.resample import mip_chain
from din.materials.material import Material
from din.materials.mips import box_mips, drawn_mips
from din.materials.sampler import Sampler
from helpers import read_png

WRAP = ("repeat", "repeat")


def test_colours_are_averaged_in_linear_light_and_the_rest_as_stored():
    checks = np.indices((4, 4)).sum(0) % 2
    material = Material.from_maps("m", {"base_color": np.dstack([checks] * 3), "roughness": checks})
    np.testing.assert_allclose(box_mips(material.spec, material.texels)[1][0, 0], [0.7354] * 3 + [0.5], atol=1e-4)


def test_no_colour_comes_from_under_zero_alpha():
    opacity = np.zeros((8, 8, 1))
    opacity[0, 0] = 1
    material = Material.from_maps("m", {"base_color": np.where(opacity, [0, 0.5, 0], [1, 0, 1]), "opacity": opacity})
    mips = box_mips(material.spec, material.texels)
    np.testing.assert_allclose(mips[-1][0, 0], [0, 0.5, 0, 1 / 64], atol=2e-3)
    np.testing.assert_allclose(mips[1][-1, -1], [1, 0, 1, 0], atol=1e-4)


def test_soft_opacity_is_not_taken_for_a_cut_out():
    material = Material.from_maps("m", {"opacity": np.random.default_rng(0).random((64, 64)) ** 2})
    np.testing.assert_array_equal(drawn_mips(material)[3], box_mips(material.spec, material.texels)[3])


def test_anisotropic_filtering_is_trilinear_head_on_and_keeps_stripes_that_run_along_it():
    rng = np.random.default_rng(0)
    mips, uv = mip_chain(rng.random((64, 1, 1), np.float32).repeat(64, 1)), rng.random((500, 2))
    x, y = np.tile([1 / 64, 0], (500, 1)), np.tile([0, 1 / 64], (500, 1))

    def at(lod):
        return trilinear(mips, uv, np.full(500, lod), WRAP)

    np.testing.assert_allclose(anisotropic(mips, uv, 4 * x, 4 * y, WRAP), at(2), atol=1e-5)
    np.testing.assert_allclose(anisotropic(mips, uv, 16 * x, y, WRAP), at(0), atol=1e-5)
    np.testing.assert_allclose(anisotropic(mips, uv, 16 * x, y, WRAP, limit=2), at(3), atol=1e-5)
    assert anisotropic(mips, uv, x, 16 * y, WRAP).std() < at(0).std() / 2


def test_a_stretched_array_is_read_at_the_level_of_the_footprints_short_axis():
    rng, size, stretch = np.random.default_rng(0), np.array([256, 128]), (1.0, 0.25)
    dx, dy = rng.normal(0, 0.02, (2, 300, 2))
    long, short = np.linalg.svd(np.stack([dx, dy], 1) * size)[1].T
    major, minor = (axis * size * stretch for axis in stretched_axes(dx, dy, size, stretch, 16))
    np.testing.assert_allclose(np.linalg.norm(minor, axis=1), np.maximum(short, long / 16), rtol=1e-5)
    np.testing.assert_allclose((major * minor).sum(1), 0, atol=1e-6)
    assert (np.linalg.norm(major, axis=1) > 0.9999 * np.linalg.norm(minor, axis=1)).all()


def level_read(dx, dy, rule, size=(64, 64)):
    """Each level of this texture holds its own number."""
    levels = [np.full((*shape[::-1], 1), level, np.float32) for level, shape in enumerate(mip_sizes(size))]
    return anisotropic(levels, np.zeros_like(dx), dx, dy, WRAP, rule=rule)[:, 0]


def test_opengl_takes_the_level_from_the_long_axis_over_whole_taps():
    dx, dy = np.outer([4, 5, 8, 9], [1 / 64, 0]), np.outer([4] * 4, [0, 1 / 64])
    np.testing.assert_allclose(level_read(dx, dy, "short_axis"), 2, atol=1e-5)
    np.testing.assert_allclose(level_read(dx, dy, "opengl"), np.log2([4, 5 / 2, 8 / 2, 9 / 3]), atol=1e-5)


def test_under_opengls_rule_a_slight_slant_reads_a_stretched_array_at_the_level_of_a_square_one():
    ratios = np.linspace(1, 1.75, 16)
    dx, dy = np.outer(4 * ratios, [1 / 64, 0]), np.outer([4] * 16, [0, 1 / 64])
    axes = stretched_axes(dx, dy, (64, 64), (0.25, 1.0), 16)
    np.testing.assert_allclose(level_read(*axes, "opengl", (16, 64)), level_read(dx, dy, "opengl"), atol=1e-5)


def test_the_anisotropic_psnr_is_that_of_the_worse_rule_which_costs_stretched_primaries_little():
    source, sampler = materials.material("wood"), Sampler.load(Path(materials.__file__).with_name("wood.din"))
    mips = box_mips(source.spec, source.texels)
    scores = anisotropic_psnr_by_rule(sampler, mips, 2000)
    assert anisotropic_psnr(sampler, mips, 2000) == min(scores.values())
    assert 0 < abs(scores["short_axis"] - scores["opengl"]) < 1.5


@pytest.mark.parametrize("lod", [0, 2])
def test_sample_gives_what_decompress_writes(wall, tmp_path, lod):
    size = (128 >> lod, 96 >> lod)
    maps = din.sample(wall[1], texel_centres(size), lod)
    for path in din.decompress(wall[1], tmp_path, lod=lod):
        assert maps[path.stem].dtype == np.float32
        np.testing.assert_allclose(maps.pop(path.stem).reshape(*size[::-1], -1), read_png(path), atol=0.51 / 255)
    assert not maps
    assert din.sample(wall[1], np.zeros((0, 2)))["normal"].shape == (0, 3)


@pytest.mark.parametrize(("uv", "lod"), [([0.5, 0.5], 0), ([[0, 0]], [1, 2]), ([[np.nan, 0]], 0), ("uv", 0)])
def test_sample_refuses_bad_points(wall, uv, lod):
    with pytest.raises(din.InputError, match=r"wall\.din: uv"):
        din.sample(wall[1], uv, lod)
