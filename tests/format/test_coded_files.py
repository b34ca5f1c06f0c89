"""Version 3 of the container, whose arrays may be coded."""

import json
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import din
from din.evaluation.codecs import bc7_array
from din.format import container
from helpers import read_record, sealed

FIXTURES = Path(__file__).parents[1] / "fixtures"
CODED = FIXTURES / "v3/material.din"


def edited(**changes):
    """The coded fixture with other fields in one array's record, and the right checksum."""
    data = CODED.read_bytes()
    record = read_record(data)
    record["arrays"]["primary0"] |= changes
    return sealed(record, safetensors.numpy.load(data))


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v[23]/*.din")), ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_a_file_is_written_again_byte_for_byte(path):
    assert container.to_bytes(container.load(path)) == path.read_bytes()


def test_the_file_ends_in_the_checksum_of_all_before_it():
    data = container.to_bytes(asset := container.load(CODED))
    record, tensors = read_record(data), safetensors.numpy.load(data)
    assert (record["version"], "crc32" in record) == (3, False)
    assert tensors["~crc32"].tobytes() == data[-4:] == zlib.crc32(data[:-4]).to_bytes(4, "little")
    assert record["arrays"]["primary0"]["coding"] == "wavelet"
    assert tensors["primary0"].tobytes() == asset.arrays["primary0"].coded


def test_no_tensor_may_follow_the_checksum():
    asset = container.load(CODED)
    with pytest.raises(ValueError, match="must end the file"):
        container.to_bytes(replace(asset, tensors={"é": np.zeros(4, np.uint8)}))


def test_a_change_to_any_byte_is_noticed():
    data = CODED.read_bytes()
    for at in [*range(0, len(data), 7), *range(len(data) - 4, len(data))]:
        with pytest.raises(din.InputError, match=r"^bad\.din: "):
            container.from_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :], "bad.din")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"coding": "zip"}, "unknown coding 'zip'"),
        ({"size": [10**9, 4]}, "is not 1 to 4 sides"),
        ({"levels": 99}, "cannot have 99 levels"),
        ({"format": "r8", "size": [16384] * 3, "levels": 1, "wrap": ["clamp"] * 3}, "beyond the limit"),
        ({"size": [16384, 16384]}, "decoding it needs about"),
    ],
)
def test_an_absurd_array_is_refused_before_it_is_decoded(monkeypatch, changes, cause):
    monkeypatch.setattr("din.system.limits.memory_limit", lambda: 1 << 30)
    monkeypatch.delattr("din.format.coded.arrays.decode_array")
    with pytest.raises(din.InputError, match=rf"^bad\.din: .*{cause}"):
        container.from_bytes(edited(**changes), "bad.din")


def test_a_format_that_has_no_coding_is_refused():
    with pytest.raises(din.InputError, match="'bc1' cannot be coded"):
        container.from_bytes(edited(format="bc1"), "bad.din")


def test_other_cells_lose_the_coded_form():
    array = container.load(CODED).arrays["primary0"]
    assert array.coded
    for changed in (array.with_data(array.format, array.data[::-1]), bc7_array(array)):
        assert changed.coded is None


@pytest.fixture
def uncoded(tmp_path):
    container.save(container.load(CODED).uncoded(), tmp_path / CODED.name)
    return tmp_path / CODED.name


def test_coding_changes_the_download_and_not_the_ratio(uncoded, cli):
    small, large = (json.loads(cli("info", path, "--json")[1]) for path in (CODED, uncoded))
    assert read_record(uncoded.read_bytes())["version"] == 2
    assert small["download_bytes"] == CODED.stat().st_size < large["download_bytes"]
    assert (small["ratio"], small["gpu_bytes"]) == (large["ratio"], large["gpu_bytes"])
    assert (small["coded"], small["loader_version"]) == (True, "0.2.0")
    assert (large["coded"], large["loader_version"]) == (False, "0.1.0")


@pytest.mark.parametrize("target", ["glsl", "godot", "web"])
def test_an_export_is_that_of_the_decoded_file(uncoded, tmp_path, target):
    ours, plain = (din.export(path, tmp_path / name, target=target) for name, path in (("a", CODED), ("b", uncoded)))
    assert ours
    assert [path.read_bytes() for path in ours] == [path.read_bytes() for path in plain]
