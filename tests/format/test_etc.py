import numpy as np
import pytest
import texture2ddecoder

from din.format.array import FORMATS, Array

DECODERS = {"etc2_rgb": "etc2", "etc2_rgba": "etc2a8", "eac_r": "eacr", "eac_rg": "eacrg"}


@pytest.mark.parametrize("format", DECODERS)
def test_random_blocks_decode_as_another_decoder_has_them(format):
    form = FORMATS[format]
    blocks = np.random.default_rng(0).integers(0, 256, (4096, form.block_bytes), np.uint8)
    if format.startswith("etc2"):  # without the T and H modes, which a red or green that overflows selects
        sums = (blocks[:, -8:-6] >> 3).astype(int) + (blocks[:, -8:-6] & 7 ^ 4) - 4
        blocks = blocks[(blocks[:, -5] & 2 == 0) | (sums >> 5 == 0).all(1)]
    else:  # that decoder gives 8 bits, and lacks the multiplier of 0
        blocks[:, 1::8] |= 16
    ours = Array(format, (4 * len(blocks), 4), blocks.ravel(), 1, ("clamp", "clamp"), "texel").cells()
    bgra = getattr(texture2ddecoder, f"decode_{DECODERS[format]}")(blocks.tobytes(), 4 * len(blocks), 4)
    theirs = np.frombuffer(bgra, np.uint8).reshape(4, -1, 4)[..., [2, 1, 0, 3][: form.channels]]
    np.testing.assert_allclose(255 * ours, theirs, atol=1e-3 if format.startswith("etc2") else 1)
