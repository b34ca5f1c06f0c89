"""The public functions' signatures and result types say what the functions do."""

import inspect
from pathlib import Path
from typing import get_type_hints

import pytest

import din
from din.materials.options import CompressOptions

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("*/*.din"))


def assert_declared(function, result):
    kind = get_type_hints(function)["return"]
    assert kind.__required_keys__ <= result.keys() <= kind.__required_keys__ | kind.__optional_keys__


@pytest.mark.parametrize("function", [din.compress, din.compress_library])
def test_every_option_is_a_keyword_with_its_default(function):
    parameters = inspect.signature(function).parameters
    defaults = CompressOptions().to_keywords() | {"weights": None, "coded": None}
    assert {name: parameters[name].default for name in defaults} == defaults
    assert all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values())


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_info_returns_its_declared_keys(path):
    assert_declared(din.info, din.info(path))


def test_compress_evaluate_and_bench_return_their_declared_keys(wall, tmp_path, monkeypatch):
    monkeypatch.setattr("din.evaluation.materials.FULL_HD", (64, 36))
    assert_declared(din.compress, din.compress(wall[0], tmp_path / "a.din", ratio=4, steps=2))
    assert_declared(din.evaluate, din.evaluate(tmp_path / "a.din", wall[0]))
    assert_declared(din.bench, din.bench("ggx", size=(16, 9), lights=[1], rounds=1))
