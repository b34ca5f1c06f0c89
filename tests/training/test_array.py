import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from din import DifferentiableArray, InputError, Sizes, solve_sizes
from din.format.filtering import lookup
from din.training.fused.adam import Adam


@pytest.mark.parametrize(
    ("wrap", "align", "padding"),
    [("clamp", "corner", "border"), ("clamp", "texel", "border"), ("mirror", "texel", "reflection")],
)
@pytest.mark.parametrize("size", [(5, 7), (4, 3, 6)])
def test_it_matches_grid_sample(size, wrap, align, padding):
    torch.manual_seed(0)
    array = DifferentiableArray(size, 5, init=torch.rand(*size[::-1], 5), wrap=wrap, align=align)
    x = torch.rand(200, len(size)) * 4 - 1.5
    grid = (2 * x - 1).reshape(1, *[1] * (len(size) - 1), 200, -1)
    volume = array.values().movedim(-1, 0)[None]
    expected = torch.nn.functional.grid_sample(volume, grid, padding_mode=padding, align_corners=align == "corner")
    torch.testing.assert_close(array(x), expected.reshape(5, 200).T, atol=1e-5, rtol=0)


def test_repeat_has_period_one_and_blends_across_the_edge():
    array = DifferentiableArray((4,), 1, init=torch.tensor([[0.0], [1], [2], [6]]), wrap="repeat")
    assert array(torch.tensor([[0.0], [1.0], [-2.625], [0.375]])).flatten().tolist() == [3, 3, 1, 1]


@pytest.mark.parametrize("nonlinearity", ["none", "triangle", "sine"])
@pytest.mark.parametrize("dimensions", [1, 2, 3, 4])
def test_the_ramp_is_the_identity_and_both_gradients_are_right(dimensions, nonlinearity):
    torch.manual_seed(0)
    array = DifferentiableArray((3, 2, 4, 2)[:dimensions], dimensions, nonlinearity=nonlinearity).double()
    x = torch.rand(6, dimensions, dtype=torch.double, requires_grad=True)
    torch.testing.assert_close(array(x), x, atol=2e-4, rtol=0)
    cells = (3 * torch.randn_like(array.cells)).requires_grad_()
    assert torch.autograd.gradcheck(lambda c, x: torch.func.functional_call(array, {"cells": c}, x), (cells, x))


@pytest.mark.parametrize("nonlinearity", ["triangle", "sine"])
def test_export_bakes_exactly_what_quantised_training_saw(nonlinearity):
    torch.manual_seed(0)
    array = DifferentiableArray((6, 5, 3), 6, nonlinearity=nonlinearity, wrap="repeat", quantize=True)
    array.cells.data.normal_(0, 3)
    x = torch.rand(100, 3)
    baked = np.hstack([lookup(part.cells(), x.numpy(), part.wrap, part.align) for part in array.export()])
    np.testing.assert_allclose(baked, array(x).detach(), atol=1e-5)
    array(x).sum().backward()
    assert array.cells.grad.abs().sum() > 0


def test_it_runs_on_another_device():
    result = DifferentiableArray((4, 4), 3).to("meta")(torch.empty(7, 5, 2, device="meta"))
    assert (result.device.type, result.shape) == ("meta", (7, 5, 3))


@pytest.mark.parametrize(
    "settings", [{"size": (2,) * 5}, {"wrap": "tile"}, {"wrap": "repeat", "align": "corner"}, {"nonlinearity": "relu"}]
)
def test_conflicting_settings_are_refused(settings):
    with pytest.raises(ValueError, match=r"must|need"):
        DifferentiableArray(**{"size": (4, 4), "channels": 2} | settings)


def test_fused_adam_follows_torch_through_the_triangle_wave():
    rng = np.random.default_rng(0)
    values = rng.random(500).astype(np.float32)
    array = DifferentiableArray((500,), 1, nonlinearity="triangle", init=torch.tensor(values)[:, None])
    fused, twin = Adam(values, triangle=True), torch.optim.Adam(array.parameters(), 0.05, (0.9, 0.99), 1e-15)
    for _ in range(20):
        gradient = rng.normal(0.3, 1, 500).astype(np.float32)
        fused.step(gradient, 0.05)
        twin.zero_grad()
        array.values().backward(torch.tensor(gradient)[:, None])
        twin.step()
    assert array.cells.min() < 0
    np.testing.assert_allclose(values, array.values().detach()[:, 0], atol=1e-4)


def image_cost(sizes):
    return 4 * sizes.primary[0] * sizes.primary[1] + 3 * sizes.cascade**4


def test_the_solver_finds_the_supplements_sizes():
    # Its figure of array contents: a 2K image at 6x has a 16⁴ cascade under a primary of about 736².
    assert solve_sizes(4 * 736**2 + 3 * 16**4, 46, image_cost) == Sizes((736, 736), 16)


@given(st.integers(20_000, 50_000_000), st.floats(8, 128), st.sampled_from([(1, 1), (2, 1), (3, 7)]))
def test_the_solver_uses_its_budget_and_never_passes_it(budget, rho, shape):
    assert budget / 1.03 <= image_cost(solve_sizes(budget, rho, image_cost, shape)) <= budget


def test_a_hopeless_budget_is_refused():
    with pytest.raises(InputError, match="too few"):
        solve_sizes(10, 64, image_cost)
