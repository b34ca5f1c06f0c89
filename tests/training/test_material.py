import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from din import InputError
from din.evaluation.packing import Packer
from din.evaluation.probes import anisotropic_psnr
from din.format import container
from din.format.array import FORMATS
from din.imaging.grid import texel_centres
from din.imaging.metrics import psnr
from din.imaging.resample import bilinear_resize, mip_chain
from din.inputs.materials.loading import load_material
from din.materials.material import Material, MaterialSpec
from din.materials.mips import box_mips
from din.materials.options import CompressOptions, default_fetches
from din.materials.roles import ROLES
from din.training.material import compress_material
from din.training.material.candidates import Space
from din.training.material.pyramid import Grid
from din.training.material.stored import StoredPrimary
from helpers import filtered_psnr, small_maps, small_material, write_material


def compress(material, **options):
    return compress_material(material, CompressOptions.from_keywords(**{"preset": "fast"} | options))


@pytest.mark.parametrize("layout", ["default", "paper"])
@pytest.mark.parametrize(("size", "ratio"), [((256, 256), 12), ((301, 173), 6), ((512, 130), 24), ((128, 128), 2)])
def test_the_ratio_is_met_within_three_percent_and_never_missed(layout, size, ratio):
    material = small_material(*size)
    sampler = compress(material, ratio=ratio, layout=layout, steps=3)
    assert ratio <= material.texels.size / container.counted_bytes(sampler.to_asset()) <= 1.03 * ratio
    assert sampler.fetches <= (5 if layout == "default" else 8)


@pytest.mark.parametrize(("layout", "least"), [("default", 34), ("paper", 27)])
def test_it_learns_the_material_and_its_mips(layout, least):
    material = small_material(256, 256)
    sampler, mips = compress(material, ratio=8, layout=layout), box_mips(material.spec, material.texels)
    assert psnr(sampler.decode(), material.texels) > least
    assert psnr(sampler.decode(3), mips[3]) > least - 4


@pytest.mark.parametrize("layout", ["default", "paper"])
def test_tiles_have_no_seam(layout):
    material = small_material(192, 192)
    sampler = compress(material, ratio=6, layout=layout)
    edge = np.column_stack([np.zeros(192), (np.arange(192) + 0.5) / 192])
    np.testing.assert_allclose(
        sampler.sample(edge + np.array([1e-7, 0])), sampler.sample(edge + np.array([1 - 1e-7, 0])), atol=1e-3
    )
    assert psnr(sampler.sample(edge), (material.texels[:, 0] + material.texels[:, -1]) / 2) > 24


@pytest.mark.parametrize("layout", ["default", "paper"])
def test_a_seed_reproduces_the_file_on_any_number_of_threads(layout, monkeypatch):
    files = []
    for seed, threads in ((1, "1"), (1, "3"), (2, "3")):
        monkeypatch.setenv("DIN_THREADS", threads)
        files.append(
            container.to_bytes(compress(small_material(), ratio=4, layout=layout, steps=4, seed=seed).to_asset())
        )
    assert files[0] == files[1] != files[2]


@pytest.mark.parametrize("layout", ["default", "paper"])
def test_the_torch_back_end_trains_as_well_as_the_fused_one(layout):
    material = small_material(64, 64)
    fused, twin = (compress(material, ratio=3, layout=layout, steps=6, backend=name) for name in ("fused", "torch"))
    assert psnr(twin.decode(), material.texels) == pytest.approx(psnr(fused.decode(), material.texels), abs=0.5)


@pytest.mark.parametrize("format", ["bc1", "bc3", "bc4", "bc5", "rgba8", "etc2_rgb", "etc2_rgba", "eac_r", "eac_rg"])
def test_training_sees_exactly_the_cells_that_are_exported(format):
    channels = FORMATS[format].channels
    primary = StoredPrimary(grid := Grid((37, 22), 6, ("repeat", "repeat")), format)
    for wanted, mip in zip(grid.split(primary.unquantised), mip_chain(small_material(37, 22).texels), strict=True):
        wanted[:] = (mip[..., :channels] - 0.5) @ primary.basis.T
    primary.project(*grid.tiles, turn=0, fresh_starts=2)
    for level, cells in enumerate(grid.split(primary.cells)):
        np.testing.assert_allclose((primary.export().cells(level) - 0.5) @ primary.basis.T, cells, atol=1e-6)
    # ETC2 has one line of four steps for a half block, in a fixed direction.
    assert psnr(grid.split(primary.cells)[0], grid.split(primary.unquantised)[0]) > (28 if "etc2" in format else 33)


@pytest.mark.parametrize("size", [(1, 1), (1, 300), (2, 2), (7, 5), (60, 50)])
def test_tiny_materials_work_without_a_ratio_and_refuse_an_impossible_one(size):
    material = small_material(*size)
    assert (
        psnr(compress(material, steps=10).sample(texel_centres(size)), material.texels.reshape(size[0] * size[1], -1))
        > 30
    )
    if material.spec.channels:
        with pytest.raises(InputError, match="impossible"):
            compress(material, ratio=100)


def test_constant_channels_cost_nothing_and_come_back_exactly():
    maps = small_maps() | {"metallic": np.full((96, 128), 0.25)}
    material = Material.from_maps("m", maps)
    sampler = compress(material, ratio=4, steps=2)
    assert material.spec.source_bytes == 8 * 128 * 96
    assert (sampler.spec.split(sampler.decode())["metallic"] == 0.25).all()


@given(
    st.integers(200, 2100),
    st.integers(200, 2100),
    st.integers(1, 14),
    st.floats(1.5, 48),
    st.booleans(),
    st.sampled_from(["bc", "portable", "etc"]),
)
def test_some_layout_fits_any_ordinary_material_and_ratio(width, height, channels, ratio, mips, name):
    owners = [role for role, about in ROLES.items() for _ in about.default][:channels]
    roles = {
        role: tuple(None if i < owners.count(role) else 0.0 for i in range(ROLES[role].channels)) for role in owners
    }
    spec = MaterialSpec("m", (width, height), ("repeat", "repeat"), roles, width * height * channels, "0" * 16)
    budget = int(spec.source_bytes / ratio)
    assume(budget > 10_000)
    space = Space(spec, budget, default_fetches(channels), mips, formats=name)
    assert any(space.exact(plans, "default") for plans in space.usual())


def test_more_fetches_are_allowed_and_never_more_than_asked():
    material = small_material(192, 192)
    few, many = (compress(material, ratio=6, fetches=count) for count in (2, 8))
    assert few.fetches == 2 < many.fetches <= 8
    assert filtered_psnr(many, material) > filtered_psnr(few, material) + 1
    with pytest.raises(InputError, match="fetches"):
        compress(material, fetches=9)


def test_every_primary_has_mips_and_the_matrices_are_sparse():
    sampler = compress(
        Material.from_maps("m", small_maps(192, 192) | {"height": small_maps(192, 192, "wood")["roughness"]}), ratio=6
    )
    assert len(sampler.spec.channels) == 9
    assert sampler.takes_gradients
    assert sampler.fetches <= 5
    assert all(a.levels == max(a.size).bit_length() for name, a in sampler.arrays.items() if name.startswith("primary"))
    assert np.count_nonzero(sampler.output[:, :-1]) + np.count_nonzero(sampler.cascades[0].pointer[:, :-1]) <= 74


def test_grain_gets_stretched_primaries_that_beat_astc_under_both_filters():
    rng = np.random.default_rng(0)
    grain = bilinear_resize(rng.random((256, 12, 3), np.float32), (256, 256), ("repeat", "repeat"))
    material = Material.from_maps("grain", {"base_color": grain, "roughness": grain[::-1, :, 0]})
    sampler, mips = compress(material, ratio=8), box_mips(material.spec, material.texels)
    astc = Packer(material, "astc", mips=True).pack(material.spec.source_bytes // 8).sampler
    assert any(map(sampler.stretch, sampler.primary_fetches))
    assert filtered_psnr(sampler, material) > filtered_psnr(astc, material) + 3
    assert anisotropic_psnr(sampler, mips, 5000) > anisotropic_psnr(astc, mips, 5000) + 2


def test_a_large_material_is_held_in_half_floats_and_comes_out_nearly_as_well(tmp_path, monkeypatch):
    usual = load_material(write_material(tmp_path, 256, 200))
    for module in ("din.materials.material", "din.imaging.images"):
        monkeypatch.setattr(f"{module}.LARGE_TEXELS", 1000)
    monkeypatch.setattr("din.training.material.linear_target._MOST_KEPT_TEXELS", 1000)
    large = load_material(tmp_path)
    assert large.texels.dtype == np.float16
    np.testing.assert_allclose(large.texels, usual.texels, atol=5e-4)
    assert filtered_psnr(compress(large, ratio=6), large) > filtered_psnr(compress(usual, ratio=6), usual) - 0.7
