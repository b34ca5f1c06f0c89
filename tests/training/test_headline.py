"""The codec's quality on crops of real materials, so that a faster encoder cannot lose it unseen."""

import numpy as np
import pytest

from din.evaluation.packing import Packer
from din.imaging.metrics import mse_to_psnr
from din.inputs.materials.loading import load_material
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.training.material import compress_material
from din.training.material.encoding import encode
from din.training.material.estimating import estimate
from din.training.material.objective import Objective
from helpers import filtered_psnr, small_material

SIDE = 256
RATIO = 12


def crop(folder):
    whole = load_material(folder, skip=("height",))
    return Material.from_maps("crop", whole.spec.split(whole.texels[:SIDE, :SIDE]))


@pytest.mark.parametrize(
    ("name", "stored_psnr", "least_lead"),
    [("Rock020_1K-JPG", 39.37, 0.5), ("MetalPlates008_1K-PNG", 47.97, 5), ("WoodFloor043_1K-PNG", 49.98, 5)],
)
def test_a_real_material_keeps_its_score_and_its_lead_over_astc(data, name, stored_psnr, least_lead):
    material = crop(data / "materials" / name)
    ours = filtered_psnr(compress_material(material, CompressOptions(ratio=RATIO)), material)
    astc = Packer(material, "astc", mips=True).pack(material.spec.source_bytes // RATIO).sampler
    assert ours > stored_psnr - 0.25
    assert ours > filtered_psnr(astc, material) + least_lead


def test_an_estimate_falls_with_the_bytes_and_foretells_the_result():
    material = small_material(256, 256)
    options = CompressOptions(preset="fast")
    objective = Objective.of(material, options)
    estimates = estimate(objective, [100, *(material.spec.source_bytes // ratio for ratio in (32, 12, 4))], options)
    assert len(estimates) == 3  # nothing fits 100 bytes
    assert estimates[0].error > estimates[1].error > estimates[2].error
    for point in estimates:
        encoded = encode(objective, point.layout, options)
        reached = filtered_psnr(encoded.sampler, material)
        assert mse_to_psnr(point.error) == pytest.approx(reached, abs=1)
        assert mse_to_psnr(encoded.error) == pytest.approx(reached, abs=0.5)
        assert encoded.gpu_bytes <= point.budget


@pytest.mark.parametrize("islands", [1, 6])
def test_a_smooth_atlas_of_which_little_is_used_is_fitted_steadily(islands):
    rng = np.random.default_rng(islands)
    swatches = rng.uniform(0.2, 1, (4, 8, 3)).repeat(64, 0).repeat(32, 1)
    atlas = swatches * (1 - 0.3 * (np.arange(256) % 64 / 64))[:, None, None]
    used = np.zeros((64, 64), bool)
    for island in range(islands):
        used[18 + 16 * (island % 3) : 30 + 16 * (island % 3), 4 + 8 * island] = True
    plain = Material.from_maps("atlas", {"base_color": atlas})
    material = Material(plain.spec, plain.texels, used=used)
    scores = [
        mse_to_psnr(compress_material(material, CompressOptions(seed=seed, formats="portable")).texel_error(material))
        for seed in (0, 1)
    ]
    assert min(scores) > 48, scores
    assert np.ptp(scores) < 1, scores
