"""The packets that the default layout trains on, against the reference decoder's filtering."""

import itertools

import numpy as np
import pytest

from din.format.filtering import trilinear
from din.imaging.resample import box_resize, mip_chain
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.training.backends import make_backend
from din.training.material.residual import Residual
from din.training.material.samples import MipSamples
from din.training.network import ArrayShape, Fetch, Network, from_packets

SCALES = np.array([0.5, 1, 2], np.float32)


def sampled(size):
    material = Material.from_maps("noise", {"base_color": np.random.default_rng(0).random((*size[::-1], 3))})
    return material, MipSamples(material.texels, material.spec, CompressOptions(), SCALES)


@pytest.mark.parametrize("size", [(64, 32), (37, 270), (1, 9), (200, 1)])
def test_every_target_is_the_filtered_source_and_every_texel_counts_once(size):
    material, samples = sampled(size)
    batch, mips = samples.packets(np.arange(len(samples))), mip_chain(material.texels)
    expected = trilinear(mips, from_packets(batch.inputs), batch.lod.ravel(), material.spec.wrap)
    np.testing.assert_allclose(from_packets(batch.target), expected * SCALES, atol=2e-4)
    np.testing.assert_allclose(np.bincount(batch.group, batch.weight.sum(1)), 1, rtol=1e-4)
    for level, mip in enumerate(mips):
        own = batch.group == level
        uv = from_packets(batch.inputs[own])[batch.weight[own].ravel() > 0]
        assert len(uv) == len(np.unique(uv, axis=0)) == mip[..., 0].size


def test_subsets_favour_packets_that_pull_and_still_estimate_the_whole():
    _, samples = sampled((128, 128))
    whole, pulls = samples.packets(np.arange(len(samples))), np.where(samples.group == 1, 9, 1).astype(np.float32)
    subsets = list(itertools.islice(samples.subsets(pulls, 200, np.random.default_rng(0)), 100))
    assert np.mean(subsets[0].group == 1) > 3 * np.mean(samples.group == 1)
    estimate = np.mean([np.sum(subset.weight * subset.target[:, 0]) for subset in subsets])
    assert estimate == pytest.approx(np.sum(whole.weight * whole.target[:, 0]), rel=0.05)


@pytest.mark.parametrize("size", [(50, 33), (412, 300)])
def test_the_residual_of_an_empty_network_is_the_resized_source(size):
    material, samples = sampled((450, 330))
    backend = make_backend(Network([ArrayShape((4, 4), 1, ("repeat", "repeat"), "texel")], [Fetch(0)], [], 3))
    residual = Residual(samples, backend, 0, size).projected(np.eye(3, dtype=np.float32))
    np.testing.assert_allclose(residual, box_resize(material.texels, size) * SCALES, atol=1e-5)
