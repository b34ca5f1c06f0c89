import pytest
import torch

import din
from din.training.loop import monotonicity_penalty


def fitted(schedule="cosine", steps=300, **options):
    """A zigzag that a three-cell cascade can only follow if the primary folds back."""
    torch.manual_seed(0)
    primary = din.DifferentiableArray((12, 5), 2, nonlinearity="triangle", **options)
    model = torch.nn.Sequential(primary, din.DifferentiableArray((3, 3), 1))
    x = torch.rand(512, 2)
    loss = din.fit(
        model, lambda: (model(x) - (12 * x[:, :1]).sin()).square().mean(), steps=steps, rate=0.03, schedule=schedule
    )
    return primary, loss


def test_monotonicity_trades_error_for_an_unfolded_primary():
    (free, free_loss), (soft, _), (strict, strict_loss) = (
        fitted(monotonic=kind, monotonic_weight=50) for kind in (None, "soft", "strict")
    )
    assert free_loss < 0.02 < strict_loss < 0.5
    assert monotonicity_penalty(soft) < 0.1 * monotonicity_penalty(free)
    values = strict.values()
    assert min(values[..., 0].diff(dim=1).min(), values[..., 1].diff(dim=0).min()) >= 0
    assert (values[:, 0, 0].tolist(), values[:, -1, 0].tolist()) == ([0] * 5, [1] * 5)


def test_gradients_are_clipped():
    assert fitted(steps=2)[0].cells.grad.abs().max() > 1e-3
    assert fitted(steps=2, clip_gradient=1e-4)[0].cells.grad.abs().max() == pytest.approx(1e-4)


@pytest.mark.parametrize(("schedule", "distance"), [("constant", 1.0), ("linear", 0.505), ("cosine", 0.505)])
def test_the_schedule_sets_how_far_a_steady_gradient_goes(schedule, distance):
    array = din.DifferentiableArray((1,), 1, init=0.0)
    din.fit(array, lambda: -array.cells.sum(), steps=100, rate=0.01, schedule=schedule)
    assert array.cells.item() == pytest.approx(distance, abs=1e-3)
