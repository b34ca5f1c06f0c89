import numpy as np
import pytest

from din.format.array import Array
from din.format.coded import values, wavelet
from din.format.coded.arrays import decode_array, join_streams
from din.imaging.metrics import psnr
from din.imaging.resample import mip_chain
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.training.coding.planes import Prices, code_plane
from din.training.material import compress_material
from din.training.material.encoding import encode
from din.training.material.estimating import Estimator
from din.training.material.objective import Objective
from din.training.material.pricing import Limits
from helpers import filtered_psnr, small_material


def download(sampler):
    return sum(len(array.coded or array.data) for array in sampler.arrays.values())


@pytest.mark.parametrize("size", [(1, 1), (1, 9), (2, 2), (37, 22), (130, 5)])
def test_the_reader_gets_the_values_that_the_encoder_saw(size):
    rng = np.random.default_rng(0)
    image = rng.integers(0, values.FULL, size[::-1], np.int32)
    np.testing.assert_array_equal(wavelet.inverse(wavelet.forward(image)), image)
    levels = [mip[..., 0] for mip in mip_chain(np.float32(image / values.FULL)[..., None])]
    plane = code_plane(levels, [1.0] * len(levels), Prices(10 ** rng.uniform(4, 11, (3, 4))))
    data = decode_array(join_streams([plane.stream]), "bc4", size, len(levels))
    array = Array("bc4", size, data, len(levels), ("repeat", "repeat"), "texel")
    for number, level in enumerate(plane.levels):
        np.testing.assert_allclose(array.cells(number)[..., 0], values.through_bc4(level), atol=1e-6)


def test_bits_go_where_the_price_is_high():
    image = small_material(128, 128).texels[..., 0]
    even = code_plane([image], [1.0], Prices(np.array([[1e8, 1e8]])))
    halved = code_plane([image], [1.0], Prices(np.array([[1e8, 1.0]])))
    assert len(halved.stream) < 0.65 * len(even.stream)
    left = [psnr(plane.levels[0][:, :48] / values.FULL, image[:, :48]) for plane in (even, halved)]
    assert left[1] > left[0] - 1


def test_a_coded_material_is_a_smaller_download_for_a_small_loss():
    material = small_material(256, 256)
    raw, coded = (
        compress_material(material, CompressOptions(ratio=12, preset="fast", formats="portable", coded=coded))
        for coded in (False, True)
    )
    assert download(coded) < 0.55 * coded.to_asset().gpu_bytes
    assert filtered_psnr(coded, material) > filtered_psnr(raw, material) - 0.7


def test_unused_texels_cost_next_to_nothing_and_an_allowed_error_is_met():
    whole = small_material(512, 512)  # large enough that the margin of 16 texels is a small part of a quarter
    used = np.zeros((128, 128), bool)
    used[:, :32] = True
    options = CompressOptions(preset="fast", formats="portable", coded=True, steps=16)
    sizes = []
    for material in (whole, Material(whole.spec, whole.texels, used=used)):
        objective = Objective.of(material, options)
        layout = Estimator(objective, options).best(material.spec.source_bytes // 5).layout
        encoded = encode(objective, layout, options, limits=Limits(error=3e-4))
        assert 2.4e-4 < encoded.error < 3.3e-4
        sizes.append(sum(len(a.coded) for name, a in encoded.sampler.arrays.items() if "primary" in name))
    assert sizes[1] < 0.45 * sizes[0]
