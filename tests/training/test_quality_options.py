import numpy as np
import pytest

from din import InputError
from din.assets.gallery.materials import material as builtin
from din.format import container
from din.imaging.metrics import psnr
from din.imaging.resample import mip_chain
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.training.material import compress_material
from helpers import small_maps, small_material


def compress(material, **options):
    return compress_material(material, CompressOptions(**{"preset": "fast"} | options))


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
    assert np.mean(sampler.spec.split(sampler.decode())[role] == mask) > 0.9995


def test_distant_levels_are_no_worse_than_the_first():
    material = small_material(256, 256)
    sampler = compress(material, ratio=12, steps=80)
    first, _, *distant = (psnr(sampler.decode(lod), mip) for lod, mip in enumerate(mip_chain(material.texels, 7)))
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
    assert role_psnr(shaded, material, "height") < role_psnr(plain, material, "height") - 3
