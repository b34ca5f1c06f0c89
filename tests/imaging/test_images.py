"""Our reader against other libraries' readers and writers."""

import struct
import zlib

import numpy as np
import OpenEXR
import png
import pytest
from PIL import Image

import din
from din.imaging.images import read_image, write_image
from din.inputs.materials.loading import load_material

RGBA = np.stack(np.broadcast_arrays(np.arange(40) * 6, np.arange(24)[:, None] * 10, 77, np.arange(40) + 60), -1).astype(
    np.uint8
)


def read_with_pypng(path):
    reader = png.Reader(bytes=path.read_bytes())
    reader.preamble()
    reader.sbit = None  # a hint, which din passes over as GPUs do
    width, height, rows, info = reader.asDirect()
    return np.array(list(rows)).reshape(height, width, -1) / (2 ** info["bitdepth"] - 1)


def test_every_file_of_pngsuite(data):
    files = sorted((data / "png-suite").glob("*.png"))
    assert len(files) > 150
    for file in files:
        image, expected = read_image(file), read_with_pypng(file)
        channels = {1: "r", 2: "ra", 3: "rgb", 4: "rgba"}[expected.shape[2]]
        np.testing.assert_allclose(image.pick(channels), expected, atol=1e-6, err_msg=file.name)


def test_the_format_samples_and_hdris(data):
    for file in sorted((data / "formats").iterdir()):
        expected = np.atleast_3d(Image.open(file))
        np.testing.assert_allclose(
            read_image(file).pick("rgba"[: expected.shape[2]]), expected / np.iinfo(expected.dtype).max, atol=1e-6
        )
    for file in sorted((data / "hdri").iterdir()):
        assert read_image(file).color.shape == (512, 1024, 3)
        assert read_image(file).color.max() > 100


@pytest.mark.parametrize(
    ("name", "settings"),
    [("a.png", {}), ("a.tga", {"compression": "tga_rle"}), ("a.tif", {}), ("a.webp", {"lossless": True})],
)
def test_alpha_stays_straight(tmp_path, name, settings):
    Image.fromarray(RGBA).save(tmp_path / name, **settings)
    np.testing.assert_allclose(read_image(tmp_path / name).pick("rgba"), RGBA / 255, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "mode", "settings"),
    [("a.jpg", "L", {}), ("a.jpg", "CMYK", {}), ("a.jpg", "RGB", {"progressive": True}), ("a.tif", "CMYK", {}),
     ("a.tif", "1", {}), ("a.tif", "P", {}), ("a.bmp", "RGB", {}), ("misnamed.png", "RGB", {"format": "JPEG"})],
)  # fmt: skip
def test_colour_types(tmp_path, name, mode, settings):
    Image.fromarray(RGBA).convert("RGB").convert(mode).save(tmp_path / name, **settings)
    image = read_image(tmp_path / name)
    assert image.alpha is None
    np.testing.assert_allclose(
        image.pick("rgb"), np.array(Image.open(tmp_path / name).convert("RGB")) / 255, atol=3 / 255
    )


def write_exr(path, channels):
    OpenEXR.File({}, {name: np.ascontiguousarray(values, np.float32) for name, values in channels.items()}).write(
        str(path)
    )


def test_hdr_values_survive_compression(tmp_path):
    (tmp_path / "m").mkdir()
    glow = np.tile(np.linspace(0.01, 40, 160)[None, :, None], (128, 1, 3)) * [1, 0.5, 0.2]
    write_exr(tmp_path / "m" / "m_emissive.exr", {"RGB": glow})
    din.compress(tmp_path / "m", tmp_path / "m.din", wrap="clamp", ratio=4, preset="fast")
    (file,) = din.decompress(tmp_path / "m.din", tmp_path / "out")
    np.testing.assert_allclose(OpenEXR.File(str(file)).channels()["RGB"].pixels, glow, rtol=0.06, atol=0.2)


def test_sixteen_bits_stay_sixteen(tmp_path):
    values = np.arange(30000, 30048).reshape(4, 12)
    png.from_array(values.tolist(), "RGB;16").save(tmp_path / "a.png")
    assert np.array_equal(np.rint(load_material(tmp_path / "a.png").texels * 65535).reshape(4, 12), values)


def test_nan_is_refused_with_its_place(tmp_path):
    pixels = np.zeros((4, 6))
    pixels[2, 5] = np.nan
    write_exr(tmp_path / "a.exr", {"Y": pixels})
    with pytest.raises(din.InputError, match=r"a\.exr: 1 pixels are NaN .* x=5, y=2"):
        read_image(tmp_path / "a.exr")


@pytest.mark.parametrize("suffix", ["png", "jpg", "tga", "tif", "webp", "exr"])
@pytest.mark.parametrize("kept", [0, 0.01, 0.6])
def test_a_truncated_image_is_refused(tmp_path, suffix, kept):
    path, pixels = tmp_path / f"a.{suffix}", np.random.default_rng(0).random((64, 64, 3))
    write_image(path, pixels) if suffix == "exr" else Image.fromarray((pixels * 255).astype(np.uint8)).save(path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(din.InputError, match=rf"a\.{suffix}: "):
        read_image(path)


def test_a_huge_image_is_refused_from_its_header(tmp_path):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">II5B", 20000, 20000, 8, 0, 0, 0, 0))
    (tmp_path / "a.png").write_bytes(
        b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT" + zlib.compress(bytes(99))) + chunk(b"IEND")
    )
    with pytest.raises(din.InputError, match="limit"):
        read_image(tmp_path / "a.png")
