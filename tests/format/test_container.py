import io
import json
import struct

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from din import InputError
from din.format import container
from din.format.array import FORMATS, STORED_FORMATS, Array
from din.format.asset import Asset
from din.imaging.grid import mip_sizes
from din.materials.sampler import Sampler


@st.composite
def arrays(draw):
    format = draw(st.sampled_from(sorted(STORED_FORMATS)))
    flat = FORMATS[format].block_bytes or draw(st.booleans())
    size = tuple(draw(st.lists(st.integers(1, 9), min_size=2 if flat else 1, max_size=2 if flat else 4)))
    levels = draw(st.integers(1, max(size).bit_length())) if flat else 1
    count = sum(FORMATS[format].nbytes(level) for level in mip_sizes(size, levels))
    data = np.random.default_rng(draw(st.integers(0, 99))).integers(0, 256, count, np.uint8)
    return Array(
        format, size, data, levels, tuple(draw(st.sampled_from(["clamp", "repeat", "mirror"])) for _ in size), "texel"
    )


@given(st.dictionaries(st.text("abcé漢", min_size=1, max_size=5), arrays(), max_size=4), st.text())
def test_any_asset_survives_the_round_trip(tmp_path_factory, named, note):
    path = tmp_path_factory.getbasetemp() / "round.din"
    container.save(Asset("test", named, {"matrix": np.eye(2, dtype=np.float32)}, {"note": note}), path)
    loaded = container.load(path)
    assert (loaded.meta, loaded.arrays.keys(), loaded.tensors["matrix"].tolist()) == (
        {"note": note},
        named.keys(),
        [[1, 0], [0, 1]],
    )
    for name, array in named.items():
        ours = loaded.arrays[name]
        assert (ours.format, ours.size, ours.levels, ours.wrap) == (array.format, array.size, array.levels, array.wrap)
        assert ours.data.tobytes() == array.data.tobytes()


@pytest.mark.parametrize(("format", "fourcc"), [("bc1", b"DXT1"), ("bc3", b"DXT5"), ("bc4", b"ATI1"), ("bc5", b"ATI2")])
def test_block_decoding_agrees_with_pillow(format, fourcc):
    data = np.random.default_rng(0).integers(0, 256, FORMATS[format].nbytes((32, 16)), np.uint8)
    header = b"DDS " + struct.pack("<7I44x2I4s20xI16x", 124, 0x1007, 16, 32, 0, 0, 0, 32, 4, fourcc, 0x1000)
    theirs = np.atleast_3d(Image.open(io.BytesIO(header + data.tobytes())))[..., : FORMATS[format].channels]
    ours = Array(format, (32, 16), data, 1, ("clamp", "clamp"), "texel").cells()
    np.testing.assert_allclose(ours * 255, theirs, atol=1)  # Pillow truncates to whole steps


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "empty"),
        (lambda data: data[:200], "truncated"),
        (lambda data: data[:-1], "truncated"),
        (lambda data: b"\x89PNG\r\n\x1a\n" + bytes(99), "not a .din file"),
        (lambda data: safetensors.numpy.save({"x": np.zeros(3)}), "another program"),
        (lambda data: data.replace(b'version\\":2', b'version\\":9'), "newer din"),
        (lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], "checksum"),
        (lambda data: data.replace(b"repeat", b"mirror"), "checksum"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(wall, tmp_path, cli, damage, cause):
    (tmp_path / "bad.din").write_bytes(damage(wall[1].read_bytes()))
    code, out, err = cli("info", tmp_path / "bad.din")
    assert (code, out) == (2, "")
    assert "bad.din" in err
    assert cause in err


@pytest.mark.parametrize(
    "edit",
    [
        {"size": [10**9, 1]},
        {"size": [64.5, 1]},
        {"roles": {"colour": [None]}},
        {"cascades": ["absent"]},
        {"primaries": []},
        {"wrap": "repeat"},
        {"digest": "../../x"},
        {"roles": []},
        {"primaries": [{"array": "primary0", "offset": [0], "fade": None}]},
        {"primaries": [{"array": "primary0", "offset": [0, 0], "fade": None, "level_bias": "far"}]},
    ],
)
def test_a_record_is_validated_even_when_its_checksum_holds(wall, tmp_path, edit):
    asset = container.load(wall[1])
    container.save(Asset(asset.kind, asset.arrays, asset.tensors, asset.meta | edit), tmp_path / "bad.din")
    with pytest.raises(InputError, match=r"bad\.din: damaged"):
        Sampler.load(tmp_path / "bad.din")


def test_the_header_is_plain_json(wall):
    data = wall[1].read_bytes()
    header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
    assert json.loads(header["__metadata__"]["din"])["version"] == 2
