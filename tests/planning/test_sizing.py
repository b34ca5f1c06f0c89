"""How a model's bytes are shared between its sets. Nothing is trained."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from din.materials.allowance import Survey
from din.planning.sizing import Demand, allowances, surveyed_budgets

YARDSTICK_GPU = 20_000_000


def demand(area=1.0, error=1e-4, download=200_000, hardness=1.0):
    """Its error falls with the GPU's bytes, and with a `hardness` of 1 meets the yardstick's at a fortieth of those."""
    curve = [(budget, hardness * error * YARDSTICK_GPU / 40 / budget) for budget in surveyed_budgets(YARDSTICK_GPU)]
    return Demand(Survey(error, curve), area, download, YARDSTICK_GPU)


demands = st.lists(
    st.builds(demand, st.floats(0, 1), st.floats(1e-7, 1e-2), st.integers(100, 2_000_000), st.floats(0.01, 30)),
    min_size=1,
    max_size=5,
)


def test_a_higher_quality_allows_less_error_and_more_bytes():
    low, medium, high = (allowances([demand()], quality)[0] for quality in ("low", "medium", "high"))
    assert low.error > medium.error > high.error
    assert low.gpu_bytes < medium.gpu_bytes < high.gpu_bytes
    assert low.expected_download < medium.expected_download < high.expected_download
    assert allowances([demand()]) == [medium]


def test_a_harder_set_gets_more_memory():
    easy, hard = allowances([demand(hardness=0.5), demand(hardness=2)])
    assert hard.gpu_bytes > 1.5 * easy.gpu_bytes


def test_a_set_that_covers_less_of_the_screen_may_have_more_error():
    large, small = allowances([demand(area=1), demand(area=0.05)])
    assert small.error > 1.2 * large.error


def test_a_tiny_set_is_not_worth_a_survey():
    assert surveyed_budgets(4 * 8 * 8) == []


@given(demands, st.integers(100_000, 10_000_000))
def test_the_sets_stay_within_a_limit_on_memory(demands, limit):
    given_out = allowances(demands, max_gpu=limit)
    assert sum(max(one.gpu_bytes, one.most_gpu_bytes) for one in given_out) <= limit


@given(demands, st.integers(20_000, 3_000_000))
def test_a_limit_on_the_download_is_shared_out_whole(demands, limit):
    shares = [one.most_download for one in allowances(demands, max_download=limit)]
    assert sum(shares) <= limit
    assert sum(shares) == pytest.approx(limit, abs=len(demands))
