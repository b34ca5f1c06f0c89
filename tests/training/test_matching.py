"""Encoding a set to look as good as another codec's result."""

from dataclasses import replace

import numpy as np
import pytest

from din.format import container
from din.materials.allowance import Allowance
from din.materials.options import CompressOptions
from din.materials.visibility import Appearance, visibility
from din.training.checkpoint import Run
from din.training.material.matching import match, survey
from helpers import small_material

OPTIONS = CompressOptions(preset="fast", coded=True, steps=12)
MATERIAL = small_material(128, 128)
GPU_BYTES = 60_000
SQUARE = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]], float)
SEEN = visibility(MATERIAL, [Appearance(SQUARE, np.full(2, 0.25))])


def with_noise(deviation):
    return MATERIAL.texels + np.random.default_rng(0).normal(0, deviation, MATERIAL.texels.shape).astype(np.float32)


def download(result):
    return len(container.to_bytes(result.sampler.to_asset()))


@pytest.fixture(scope="module")
def surveyed():
    return survey(MATERIAL, with_noise(0.02), SEEN, [15_000, GPU_BYTES], OPTIONS)


def matched(error, **changes):
    allowance = replace(Allowance(GPU_BYTES, error, expected_download=0, most_gpu_bytes=GPU_BYTES), **changes)
    return match(MATERIAL, with_noise(0.02), SEEN, allowance, OPTIONS, Run())


def test_the_survey_falls_with_bytes_and_measures_the_yardstick(surveyed):
    (_, coarse), (_, fine) = surveyed.curve
    assert fine < coarse
    cleaner = survey(MATERIAL, with_noise(0.01), SEEN, [], OPTIONS)
    assert surveyed.yardstick_error / cleaner.yardstick_error == pytest.approx(4, rel=0.15)


def test_more_allowed_error_gives_a_smaller_download(surveyed):
    reachable = surveyed.curve[-1][1]
    strict, loose = matched(3 * reachable), matched(12 * reachable)
    for result in (strict, loose):
        assert result.error == pytest.approx(result.allowed_error, rel=0.35)
        assert result.sampler.to_asset().gpu_bytes <= GPU_BYTES
    assert download(loose) < 0.8 * download(strict)


def test_a_limit_on_the_download_comes_before_the_error(surveyed):
    result = matched(surveyed.curve[-1][1], most_download=9000)
    assert 8000 < download(result) <= 9000


def test_an_error_that_cannot_be_reached_does_not_look_right(surveyed):
    assert not matched(surveyed.curve[-1][1] / 20).looks_right
