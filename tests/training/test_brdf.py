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
from din.training.brdf import load_arrays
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


def test_the_shipped_arrays_are_five_small_ones_that_match_the_reference():
    arrays = [
        array
        for name, array in container.load(FOLDER / "brdf.din").arrays.items()
        if not name.startswith(("encode", "fast"))
    ]
    assert [max(array.size) for array in arrays] == [16] * 5
    assert learned_psnr(FOLDER / "brdf.din") > 38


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
