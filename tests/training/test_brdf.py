from pathlib import Path

import mitsuba as mi
import numpy as np
import pytest
import torch

import din
from din.assets import FOLDER
from din.evaluation.spheres import random_settings, sphere_frames
from din.format import container
from din.imaging.metrics import psnr
from din.training.brdf import frozen_brdf, load_arrays
from din.training.brdf.disney import disney
from din.training.brdf.fit import displayed, random_cases
from din.training.brdf.learned import LearnedDisney


def cases(count):
    color, controls, l, v = random_cases(count, torch.Generator().manual_seed(7))
    return color.double(), {name: value.double() for name, value in controls.items()}, l.double(), v.double()


def test_the_reference_agrees_with_mitsuba():
    """Where the two models coincide: Mitsuba's untinted dielectric has the exact Fresnel, not Schlick's,
    and its clearcoat lacks the division by 4 NoL NoV."""
    mi.set_variant("scalar_rgb")
    color, c, l, v = cases(300)
    c |= {
        "specular_tint": 0 * c["sheen"] + 1,
        "specular": c["specular"].clamp(0.05),
        "roughness": c["roughness"].clamp(0.15),
    }
    c["clearcoat_gloss"] = c["clearcoat_gloss"].clamp(max=0.8)  # beyond, Mitsuba's float32 cancels
    expected = disney(color, c | {"clearcoat": c["clearcoat"] * 4 * l[:, 2:] * v[:, 2:]}, l, v)
    names = {"specular_tint": "spec_tint", "subsurface": "flatness"}
    for i in range(300):
        settings = {names.get(name, name): value[i].item() for name, value in c.items()}
        bsdf = mi.load_dict(
            {"type": "principled", "base_color": {"type": "rgb", "value": color[i].tolist()}} | settings
        )
        point = mi.SurfaceInteraction3f()
        point.wi = mi.Vector3f(v[i].tolist())
        theirs = np.array(bsdf.eval(mi.BSDFContext(), point, mi.Vector3f(l[i].tolist())))
        np.testing.assert_allclose(expected[i], theirs, rtol=2e-3, atol=1e-5, err_msg=f"{settings} {l[i]} {v[i]}")


def test_the_reference_is_reciprocal_finite_and_never_negative():
    color, c, l, v = cases(20_000)
    color[:100] = 0
    forward, backward = disney(color, c, l, v) / l[:, 2:], disney(color, c, v, l) / v[:, 2:]
    assert forward.isfinite().all()
    assert forward.min() >= 0
    torch.testing.assert_close(forward, backward, rtol=1e-3, atol=1e-6)


def learned_psnr(path):
    model = LearnedDisney()
    load_arrays(model, container.load(path))
    case = random_cases(50_000, torch.Generator().manual_seed(99))
    return psnr(displayed(model(*case)).numpy(), displayed(disney(*case)).numpy())


def test_the_shipped_arrays_are_four_small_ones_that_match_the_reference():
    arrays = [
        array
        for name, array in container.load(FOLDER / "brdf.din").arrays.items()
        if not name.startswith(("encode", "fast"))
    ]
    assert [max(array.size) for array in arrays] == [16] * 4
    assert learned_psnr(FOLDER / "brdf.din") > 50


def test_a_light_at_the_horizon_reads_zeros_and_no_term_is_negative():
    """The shader has no test for either."""
    arrays = container.load(FOLDER / "brdf.din").arrays
    assert not arrays["diffuse_terms"].cells()[:, 0].any()
    assert not arrays["specular_terms"].cells()[:, 0, :2].any()
    assert all(arrays[name].cells().min() >= 0 for name in ("encode_diffuse", "diffuse_terms", "specular_terms"))


def gradients(model, loss_scale=1.0, **fixed):
    """The result, and each input's gradient for a result whose own gradient has the norm `loss_scale`."""
    color, controls, l, v = random_cases(5000, torch.Generator().manual_seed(3))
    color[:50] = 0
    l[50:100, 2] *= -1
    controls |= {name: torch.full((len(l), 1), value) for name, value in fixed.items()}
    inputs = {"color": color, "roughness": controls["roughness"], "metallic": controls["metallic"], "l": l, "v": v}
    for value in inputs.values():
        value.requires_grad_()
    result = model(color, controls, l, v)
    (result[:, 1].sum() * loss_scale).backward()
    return result.detach(), {name: value.grad for name, value in inputs.items()}


def test_gradients_pass_through_the_frozen_brdf_and_leave_its_arrays_alone():
    model = frozen_brdf()
    _, found = gradients(model)
    assert not any(parameter.requires_grad for parameter in model.parameters())
    for name, gradient in found.items():
        assert gradient.isfinite().all(), name
        assert (gradient != 0).any(-1).float().mean() > 0.7, name


def test_the_metal_lobes_gradients_are_clipped_whatever_the_scale_of_the_loss():
    metal = {"metallic": 1.0, "clearcoat": 0.0}
    result, free = gradients(frozen_brdf(), 1e-3, **metal)
    same_result, clipped = gradients(frozen_brdf(metal_gradient_limit=5.0), 1e-3, **metal)
    torch.testing.assert_close(same_result, result)
    for name in ("color", "roughness", "l", "v"):
        norm = free[name].norm(dim=-1, keepdim=True)
        assert norm.max() > 1, name
        torch.testing.assert_close(clipped[name], free[name] * (5e-3 / norm).clamp(max=1), rtol=1e-3, atol=1e-6)
    with pytest.raises(ValueError, match="must be positive"):
        frozen_brdf(metal_gradient_limit=0)


def test_the_other_lobes_gradients_are_not_clipped():
    _, found = gradients(frozen_brdf(metal_gradient_limit=1e-6), metallic=0.0, clearcoat=1.0)
    assert found["l"].max() > 100


def test_a_seed_reproduces_the_arrays(tmp_path, cli):
    din.train_brdf(tmp_path / "a.din", steps=8)
    assert cli("train", "brdf", "-o", tmp_path / "b.din", "--steps", 8)[0] == 0
    assert (tmp_path / "a.din").read_bytes() == (tmp_path / "b.din").read_bytes()
    with pytest.raises(din.InputError, match="holds a brdf"):
        din.render(material=tmp_path / "a.din")


@pytest.mark.parametrize("shading", ["din", "din-fast"])
def test_the_learned_brdfs_hold_on_random_combinations(shading):
    settings = random_settings(200, seed=77)
    (ours, inside), (truth, _) = (sphere_frames(settings, name, 64) for name in (shading, "reference"))
    scores = [psnr(a[inside], b[inside]) for a, b in zip(ours, truth, strict=True)]
    assert min(scores) >= 38, settings[np.argmin(scores)]
    assert np.percentile(scores, 5) >= 42


@pytest.mark.parametrize("shading", ["din", "din-fast"])
def test_a_version_1_file_draws_with_its_own_arrays(shading):
    file = Path(__file__).parents[1] / "fixtures/v1/brdf.din"
    old, new, truth = (
        din.render(scene, size=(160, 90), shading=name)
        for scene, name in ((file, shading), (FOLDER / "brdf.din", shading), (file, "reference"))
    )
    assert not np.array_equal(old, new)
    assert psnr(old, truth) > 42
