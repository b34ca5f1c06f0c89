import numpy as np
import pytest

from din import InputError
from din.assets.gallery.materials import material as builtin
from din.format import container
from din.imaging.metrics import psnr
from din.imaging.resample import bilinear_resize
from din.materials.material import Material
from din.materials.mips import box_mips
from din.materials.options import CompressOptions
from din.training.material import compress_material
from helpers import small_maps, small_material


def compress(material, **options):
    return compress_material(material, CompressOptions.from_keywords(**{"preset": "fast"} | options))


def role_psnr(sampler, material, role):
    return psnr(*(material.spec.split(texels)[role] for texels in (sampler.decode(), material.texels)))


def test_a_weight_moves_quality_to_its_map():
    material = small_material(192, 192)
    even, weighted = (compress(material, ratio=16, weights=weights) for weights in ({}, {"occlusion": 50}))
    assert role_psnr(weighted, material, "occlusion") > role_psnr(even, material, "occlusion") + 3


def test_a_target_psnr_is_reached_with_little_to_spare():
    material = small_material(160, 160)
    assert 33 <= psnr(compress(material, target_psnr=33, steps=12).decode(), material.texels) < 33.7
    with pytest.raises(InputError, match="no file smaller than the source reaches 95 dB"):
        compress(material, target_psnr=95, steps=2)


@pytest.mark.parametrize("role", ["metallic", "opacity"])
def test_a_mask_keeps_its_zeros_and_ones(role):
    metal = builtin("metal")
    mask = (metal.spec.split(metal.texels[:256, :256])["metallic"] > 0.5).astype(np.float32)
    material = Material.from_maps("masked", small_maps(256, 256) | {role: mask})
    sampler = compress(material, ratio=8, steps=100)
    decoded = sampler.spec.split(sampler.decode())[role]
    inside = np.all([np.roll(mask, (y, x), (0, 1)) == mask for y in range(-2, 3) for x in range(-2, 3)], 0)
    assert np.mean((decoded == mask)[inside]) > 0.9995
    assert np.mean((decoded > 0.5) == mask) > 0.995


def test_distant_levels_are_no_worse_than_the_first():
    material = small_material(256, 256)
    sampler = compress(material, ratio=12, steps=80)
    first, _, *distant = (
        psnr(sampler.decode(lod), mip) for lod, mip in enumerate(box_mips(material.spec, material.texels, 7))
    )
    assert min(distant) >= first


@pytest.mark.parametrize("layout", ["default", "paper"])
@pytest.mark.parametrize(("dimensions", "ratio"), [(2, 48), (3, 12), (4, 3)])
def test_images_without_mips(layout, dimensions, ratio):
    image = Material.from_maps("photo", {"base_color": small_maps(400, 300, "wood")["base_color"]}, ("clamp", "clamp"))
    sampler = compress(image, ratio=ratio, layout=layout, mips=False, cascade_dimensions=dimensions)
    assert not sampler.has_levels
    assert len(sampler.arrays["cascade0"].size) == dimensions
    assert ratio <= image.texels.size / container.counted_bytes(sampler.to_asset()) <= 1.03 * ratio
    assert psnr(sampler.decode(), image.texels) > 25


def test_the_shading_loss_spends_nothing_on_what_is_not_seen():
    material = Material.from_maps("m", small_maps() | {"height": small_maps(name="fabric")["occlusion"]})
    plain, shaded = (compress(material, ratio=8, shading_loss=share) for share in (0, 0.9))
    assert role_psnr(shaded, material, "base_color") > role_psnr(plain, material, "base_color")
    assert role_psnr(plain, material, "height") - role_psnr(shaded, material, "height") > 3


def test_the_shading_loss_turns_lost_bumps_into_roughness():
    slopes = np.random.default_rng(0).normal(0, 0.25, (128, 128, 2))
    normal = np.dstack([slopes, np.ones((128, 128))]) / np.sqrt(1 + np.square(slopes).sum(2, keepdims=True))
    roughness = np.linspace(0.2, 0.3, 128) * np.ones((128, 1))
    material = Material.from_maps("bumpy", {"normal": normal / 2 + 0.5, "roughness": roughness, "metallic": 1.0})
    plain, shaded = (compress(material, ratio=3, shading_loss=share) for share in (0, 0.5))
    near, far, plain_far = (s.decode(lod)[..., 3].mean() for s, lod in ((shaded, 0), (shaded, 4), (plain, 4)))
    assert plain_far == pytest.approx(0.25, abs=0.01)
    assert far > max(near, plain_far + 0.04)


def test_a_cut_out_keeps_its_coverage_and_its_colour_at_a_distance():
    blades = bilinear_resize(np.random.default_rng(0).random((16, 96, 1), np.float32), (256, 256)) > 0.72
    color = np.where(blades, [0.1, 0.6, 0.1], [1.0, 0.0, 1.0])
    sampler = compress(Material.from_maps("grass", {"base_color": color, "opacity": blades}), ratio=4)
    for lod in (1, 2, 3, 4):
        maps = sampler.spec.split(sampler.sample(np.random.default_rng(1).random((20_000, 2)), lod))
        assert np.mean(maps["opacity"] >= 0.5) == pytest.approx(blades.mean(), abs=0.03), lod
    np.testing.assert_allclose(maps["base_color"][maps["opacity"][:, 0] >= 0.5].mean(0), [0.1, 0.6, 0.1], atol=0.03)
