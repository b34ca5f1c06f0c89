"""How sets are sized, accepted and tried again. A formula stands in for the encoder."""

from dataclasses import replace

import pytest

from din.inputs.models.gltf_uses import Use
from din.materials.allowance import Survey
from din.planning.budgeting import LARGER, WORSE, LimitError, sized_by_limits, sized_by_quality
from din.planning.goal import Goal
from din.planning.inventory import ImageEntry, Inventory
from din.planning.plan import Plan, PlannedSet, Size
from din.planning.reviewing import Verdict, encode_to_quality, encode_within_limits
from din.planning.sizing import Demand, surveyed_budgets

GPU = 5_600_000  # of each image
WEBP = 100_000
ERROR = 1e-4  # of WebP
GEOMETRY = Size(50_000, 0)


def layout_error(gpu_bytes):
    return 0.2 * ERROR * (GPU / 12) / gpu_bytes


def surveyed(*downloads):
    """Plans a set for each of some images, which take those bytes to download."""
    images = {n: ImageEntry(f"image{n}", nbytes, GPU) for n, nbytes in enumerate(downloads)}
    survey = Survey(ERROR, [(budget, layout_error(budget)) for budget in surveyed_budgets(GPU)])
    sets = {}
    for n, nbytes in enumerate(downloads):
        use = Use(n, ("materials", n, "emissiveTexture"), n, n, roles=("emissive",))
        demand = Demand(survey, 1.0, min(WEBP, nbytes), GPU)
        sets[n] = PlannedSet(
            f"set{n}", (use,), (1024, 1024), 3, {n: 1.0}, 3 << 20, 5, demand=demand, webp_download=WEBP
        )
    return Plan(Inventory(images, [], []), sets, {}, {})


class Encoder:
    """`hardness` multiplies the download that each set needs for an error."""

    def __init__(self, *hardness, overshoot=1.0):
        self.hardness = hardness
        self.overshoot = overshoot
        self.verdicts = {}

    def __call__(self, number, planned):
        allowance = planned.allowance
        floor = layout_error(allowance.gpu_bytes)
        scale = self.hardness[number] * 0.5 * WEBP * ERROR
        download = min(scale / max(allowance.error - floor, 0.03 * floor), 0.6 * allowance.gpu_bytes)
        if allowance.most_download is not None and download > allowance.most_download:
            download = max(0.975 * allowance.most_download, self.overshoot * 0.02 * allowance.gpu_bytes)
        error = floor + scale / download
        verdict = Verdict(Size(int(download), int(0.98 * allowance.gpu_bytes)), error, error < 1.5 * allowance.error)
        self.verdicts[number, allowance] = verdict
        return verdict

    def total(self, plan, rest):
        return sum((self.verdicts[n, planned.allowance].size for n, planned in plan.sets.items()), rest)


def test_a_set_that_cannot_beat_its_image_is_not_trained():
    plan = sized_by_quality(surveyed(900_000, 20_000, 2000), "medium", coded=True)
    assert (list(plan.sets), plan.kept) == ([0], {1: LARGER, 2: LARGER})
    assert plan.sets[0].expected.download <= plan.sets[0].allowance.most_download < 900_000


def test_without_coding_a_set_s_gpu_bytes_must_beat_its_image():
    plan = sized_by_quality(surveyed(300_000, 60_000), "medium", coded=False)
    assert plan.kept == {1: LARGER}
    assert plan.sets[0].expected.download == plan.sets[0].allowance.gpu_bytes < 300_000


@pytest.mark.parametrize(("quality", "kept"), [("medium", {1: WORSE}), ("low", {})])
def test_an_image_stays_if_its_set_looks_worse_unless_the_quality_is_low(quality, kept):
    plan = sized_by_quality(surveyed(900_000, 120_000), quality, coded=True)
    assert encode_to_quality(plan, quality, Encoder(1, 20)).kept == kept


@pytest.mark.parametrize("quality", ["low", "medium"])
def test_an_image_stays_if_its_set_is_larger(quality):
    plan = sized_by_quality(surveyed(120_000), quality, coded=True)
    assert encode_to_quality(plan, quality, lambda *_: Verdict(Size(120_000, 1))).kept == {0: LARGER}


def test_an_image_that_stays_for_one_set_is_no_saving_for_another():
    plan = surveyed(900_000)
    half = replace(plan.sets[0], shares={0: 0.5})
    plan = sized_by_quality(replace(plan, sets={0: half, 1: half}), "medium", coded=True)
    verdicts = [Verdict(Size(90_000, 1)), Verdict(Size(90_000, 1), looks_right=False)]
    plan = encode_to_quality(plan, "medium", lambda number, _: verdicts[number])
    assert (plan.sets, plan.kept) == ({}, {0: WORSE})


def fitted(goal, encoder, downloads=(3_000_000,) * 3):
    plan, rest = sized_by_limits(surveyed(*downloads), goal, GEOMETRY, coded=True)
    plan = encode_within_limits(plan, goal, rest, True, encoder)
    kept = (Size(downloads[index], GPU) for index in plan.kept)
    return plan, encoder.total(plan, sum(kept, GEOMETRY))


@pytest.mark.parametrize("limit", [70_000, 150_000, 400_000, 700_000])
@pytest.mark.parametrize("hardness", [(1, 1, 1), (0.02, 0.05, 4), (3, 3, 3)])
@pytest.mark.parametrize("overshoot", [1, 3])
def test_a_download_s_limit_is_met_and_used(limit, hardness, overshoot):
    _, total = fitted(Goal(max_download=limit), Encoder(*hardness, overshoot=overshoot))
    assert 0.9 * limit <= total.download <= limit


@pytest.mark.parametrize("limit", [15_000, 100_000, 1_000_000])
def test_the_gpu_s_limit_is_met_and_used(limit):
    _, total = fitted(Goal(max_gpu=limit), Encoder(1, 1, 1))
    assert 0.9 * limit <= total.gpu <= limit


def test_with_both_limits_neither_is_passed():
    _, total = fitted(Goal(max_download=200_000, max_gpu=900_000), Encoder(0.1, 1, 2))
    assert 0.9 <= max(total.download / 200_000, total.gpu / 900_000) <= 1


def test_a_generous_limit_stops_at_high_quality():
    plan, total = fitted(Goal(max_download=8_000_000), encoder := Encoder(0.5, 0.5, 0.5))
    assert total.download < 2_000_000
    assert len(encoder.verdicts) == len(plan.sets) == 3


def test_an_image_smaller_than_its_set_stays_if_the_gpu_has_room():
    downloads = (3_000_000, 10_000)
    assert fitted(Goal(max_download=200_000), Encoder(1, 1), downloads)[0].kept == {1: LARGER}
    assert fitted(Goal(max_gpu=GPU), Encoder(1, 1), downloads)[0].kept == {}


@pytest.mark.parametrize("goal", [Goal(max_download=52_000), Goal(max_gpu=9000)])
def test_an_impossible_limit_is_refused_before_any_training(goal):
    with pytest.raises(LimitError, match=r"impossible: .* at least"):
        sized_by_limits(surveyed(900_000, 900_000, 900_000), goal, GEOMETRY, coded=True)
