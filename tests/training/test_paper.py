from dataclasses import replace

import numpy as np
import pytest
import torch

import din
from din.format import container
from din.imaging.metrics import psnr
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.materials.sampler import Sampler
from din.training.backends import make_backend
from din.training.material import compress_material
from din.training.network import from_packets
from din.training.paper.samples import Strata
from din.training.paper.shading import TAP_OFFSETS, ShadingLoss
from din.training.paper.shape import filled_network, solve_shape
from din.training.paper.source import TrilinearSampler
from din.training.paper.start import error_scales, principal_start
from helpers import filtered_psnr, small_maps, small_material, write_material


def compress(material, **options):
    return compress_material(material, CompressOptions(**{"method": "paper", "preset": "fast"} | options))


def role_psnr(sampler, material, role):
    return psnr(*(material.spec.split(texels)[role] for texels in (sampler.decode(), material.texels)))


def test_it_has_the_supplements_shape_and_sampling():
    material = small_material(256, 256)
    arrays = compress(material, ratio=6, steps=1).arrays
    assert (len(arrays["primary0"].size), arrays["primary0"].channels, arrays["primary0"].levels) == (2, 3, 1)
    assert (arrays["primary1"].size, arrays["cascade0"].size[3]) == ((32,), 8)

    strata = Strata(material, side=1, seed=0)
    batch = strata.batch(strata.points(0))
    assert np.mean(batch.lod == 0) == pytest.approx(0.5, abs=0.03)
    texels = np.floor(from_packets(batch.inputs)[:, :2] * 256)
    assert len(np.unique(texels, axis=0)) >= 256 * 256 - 16  # rounding can push a sample over its texel's edge


def test_rho_is_the_primarys_side_over_the_cascades():
    spec = replace(small_material().spec, size=(2048, 2048))
    for rho in (20, 40, 100):
        shape = solve_shape(spec, 3_000_000, CompressOptions(method="paper", rho=rho))
        assert shape.primary[0] / shape.cascade_side == pytest.approx(rho, rel=0.25)
    with pytest.raises(din.InputError, match="needs the layout 'paper'"):
        CompressOptions(rho=20)


def test_a_weight_moves_quality_to_its_map():
    material = small_material(128, 128)
    even, weighted = (compress(material, ratio=6, weights=weights) for weights in ({}, {"occlusion": 50}))
    assert role_psnr(weighted, material, "occlusion") > role_psnr(even, material, "occlusion") + 1


def test_unused_texels_leave_the_latents_to_the_used_ones():
    maps = small_maps(128, 128)
    rng = np.random.default_rng(0)
    for image in maps.values():
        image[:, 64:] = np.kron(rng.random((16, 8, *image.shape[2:])), np.ones((8, 8, 1)[: image.ndim]))
    used = np.zeros((32, 32), bool)
    used[:, 5:11] = True
    whole = Material.from_maps("atlas", maps)
    masked = replace(whole, used=used)
    blind, aware = (compress(material, ratio=6).texel_error(masked) for material in (whole, masked))
    assert aware < 0.7 * blind


def test_the_shading_loss_makes_one_sample_shade_more_like_sixteen():
    slopes = np.random.default_rng(0).normal(0, 0.25, (64, 64, 2))
    normal = np.dstack([slopes, np.ones((64, 64))]) / np.sqrt(1 + np.square(slopes).sum(2, keepdims=True))
    roughness = np.linspace(0.2, 0.3, 64) * np.ones((64, 1))
    material = Material.from_maps("bumpy", {"normal": normal / 2 + 0.5, "roughness": roughness, "metallic": 1.0})
    uv, lod = np.random.default_rng(1).random((4000, 2), np.float32), 3
    source, footprint = TrilinearSampler(material), torch.full((len(uv), 1), 2**lod / 64)
    taps = torch.stack([source(torch.tensor(uv + offset * 2**lod / 64), footprint / 4) for offset in TAP_OFFSETS])

    errors = []
    for share in (0, 0.9):
        channels = torch.tensor(compress(material, ratio=1.5, shading_loss=share).sample(uv, lod))
        errors.append(ShadingLoss(material.spec)(channels, taps, torch.Generator().manual_seed(1)).mean().item())
    assert errors[1] < 0.97 * errors[0]


class TestTheTorchModule:
    @pytest.fixture(autouse=True)
    def seeded(self):
        torch.manual_seed(0)

    def test_its_values_and_gradients_are_the_fused_kernels(self):
        material, module = small_material(), din.TextureSampler(small_maps(), ratio=4)
        shape = solve_shape(material.spec, material.spec.source_bytes // 4, CompressOptions(method="paper"))
        network = filled_network(material, shape, principal_start(material, shape, error_scales(material.spec, {})))
        strata = Strata(material, side=4, seed=0)
        batch = strata.batch(strata.points(0))
        backend = make_backend(network)
        results = backend.forward(batch)
        gradient, _ = backend.gradient(replace(batch, target=results), "linear")

        inputs = torch.tensor(from_packets(batch.inputs))
        channels = module(inputs[:, :2], inputs[:, 2:])
        (channels.square().sum(1).mean() / 2).backward()
        np.testing.assert_allclose(channels.detach(), from_packets(results), atol=1e-5)
        np.testing.assert_allclose(module.cascade.cells.grad[..., :4], network.cells(2, of=gradient), atol=1e-6)
        differences = np.abs(module.primary0.cells.grad.numpy() - network.cells(0, of=gradient))
        assert np.percentile(differences, 99) < 1e-7  # rounding can push a pointer into the next cell

    def test_it_trains_as_well_as_its_twin_and_saves_what_it_computes(self, tmp_path):
        module = din.TextureSampler(write_material(tmp_path, 96, 96), ratio=4)
        din.fit(module, lambda: module.loss(2500), steps=150)
        saved = Sampler.load(module.save(tmp_path / "out.din"))

        material = small_material(96, 96)
        assert saved.method == "paper"
        assert container.counted_bytes(saved.to_asset()) <= material.spec.source_bytes / 4
        assert filtered_psnr(saved, material) > filtered_psnr(compress(material, ratio=4), material) - 1
        uv, footprint = module.draw(1000)
        lod = (footprint[:, 0] * 96).clamp_min(1).log2()
        assert psnr(saved.sample(uv.numpy(), lod.numpy()), module(uv, footprint).detach().numpy()) > 45

    def test_the_papers_start_is_a_uv_ramp_and_a_flat_cascade_and_learns(self):
        module = din.TextureSampler(small_maps(64, 64), ratio=3, init="ramp")
        uv = torch.tensor([[0.3, 0.6]])
        torch.testing.assert_close(module.primary0(uv), torch.tensor([[0.3, 0.6, 0.3]]))
        torch.testing.assert_close(module(uv, torch.zeros(1, 1)), torch.tensor([[0.5, 0.5, 0.5, 0.5, 0.5, 1, 0.5, 1]]))
        first = module.loss(2500).item()
        assert din.fit(module, lambda: module.loss(2500), steps=80, rate=0.03) < first / 3

    def test_the_shading_loss_reaches_every_array_through_a_frozen_brdf(self):
        module = din.TextureSampler(small_maps(), ratio=4, shading_loss=0.999999)
        module.loss(400).backward()
        assert len(list(module.parameters())) == len(module.state_dict()) == 3
        for name, cells in module.named_parameters():
            assert cells.grad.isfinite().all()
            assert cells.grad.abs().max() > 1e-5, name

    def test_unused_texels_count_only_from_afar(self):
        used = np.zeros((32, 32), bool)
        used[:, :8] = True
        module = din.TextureSampler(small_maps(128, 128), ratio=4, used=used)
        uv = torch.tensor([[0.1, 0.5], [0.6, 0.5], [0.6, 0.5]])
        assert module.target.is_seen(uv, torch.tensor([[0.0], [0.0], [1.0]])).tolist() == [True, False, True]

    def test_all_that_it_reads_follows_it_to_another_device(self):
        module = din.TextureSampler(small_maps(), ratio=4).to("meta")
        assert module(*module.draw(100)).device.type == "meta"
        assert all(buffer.is_meta for buffer in module.buffers())

    @pytest.mark.parametrize(
        ("options", "message"),
        [({"init": "noise"}, "init"), ({"ratio": 1000}, "too few"), ({"used": np.zeros((4, 4))}, "true somewhere")],
    )
    def test_bad_arguments_are_named(self, options, message):
        with pytest.raises(din.InputError, match=message):
            din.TextureSampler(small_maps(), **options)
