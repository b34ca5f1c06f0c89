"""The fused kernel against its torch twin, which is built on the primitive's own lookup."""

import numpy as np
import pytest

from din.training.backends import make_backend
from din.training.network import PACKET, ArrayShape, Fetch, Network, Stream, make_batch

WIRINGS = {
    "mips and two cascades": (
        [
            ArrayShape((40, 72), 3, ("repeat", "repeat"), "texel", 7),
            ArrayShape((61, 50), 1, ("mirror", "clamp"), "texel"),
            ArrayShape((9, 130), 2, ("clamp", "mirror"), "texel", 3),
            ArrayShape.corner((5, 4, 6), 4),
            ArrayShape.corner((7, 3), 3),
        ],
        [Fetch(0, level_bias=-0.7), Fetch(1), Fetch(2, level_bias=-2)],
        [3, 4],
    ),
    "the paper's sampler": (
        [
            ArrayShape((48, 48), 3, ("repeat", "repeat"), "texel"),
            ArrayShape.corner((12,), 1),
            ArrayShape.corner((4, 4, 4, 3), 2),
        ],
        [Fetch(0), Fetch(1, first_input=2)],
        [2],
    ),
    "a volume": ([ArrayShape.corner((6, 20, 5), 4), ArrayShape.corner((9,), 1)], [Fetch(0)], [1]),
    "no cascade": ([ArrayShape((16, 16), 2, ("repeat", "clamp"), "texel")], [Fetch(0)], []),
}


def lay_in_rows(batch, rng):
    """Most packets become runs along u, of any spacing, some of them across an edge."""
    for packet in np.flatnonzero(rng.random(len(batch.lod)) < 0.9):
        batch.inputs[packet, 0] = rng.uniform(-0.4, 1) + np.arange(PACKET) * rng.choice([0, 0.003, 0.025, 0.06])
        batch.inputs[packet, 1] = batch.inputs[packet, 1, 0]
        batch.lod[packet] = rng.choice([0, 1, 3 * rng.random()])
    return batch


def random_problem(wiring, bands=4, rows=False):
    rng = np.random.default_rng(1)
    network = Network(*WIRINGS[wiring], channels=5)
    for index, array in enumerate(network.arrays):
        for level in range(array.levels):
            network.cells(index, level)[...] = rng.uniform(-0.5, 0.5, network.cells(index, level).shape)
    network.pointer()[...] = rng.normal(0, 0.5, network.pointer().shape)
    network.pointer()[:, 0] = 0.5
    network.output()[...] = rng.normal(0, 0.5, network.output().shape)
    network.bounds[:, :2] = [[0], [1]]
    inputs = rng.random((3001, 3)) * [1.6, 1, 1] - [0.3, 0, 0]
    target = rng.normal(0.5, 0.5, (3001, 5)).clip(-0.2, 1)
    batch = make_batch(inputs, target, rng.uniform(0, 7, 3001), bands=bands, band_input=1)
    return network, lay_in_rows(batch, rng) if rows else batch


@pytest.mark.parametrize("rows", [False, True])
@pytest.mark.parametrize("wiring", WIRINGS)
def test_values_match_torch(wiring, rows):
    network, batch = random_problem(wiring, rows=rows)
    fused, twin = (make_backend(network, name).forward(batch) for name in ("fused", "torch"))
    np.testing.assert_allclose(fused, twin, atol=1e-4)


@pytest.mark.parametrize("loss", ["mse", "mae", "linear"])
@pytest.mark.parametrize("rows", [False, True])
@pytest.mark.parametrize("wiring", WIRINGS)
def test_gradients_match_torch(wiring, rows, loss):
    network, batch = random_problem(wiring, rows=rows)
    (fused, errors), (twin, twin_errors) = (make_backend(network, n).gradient(batch, loss) for n in ("fused", "torch"))
    np.testing.assert_allclose(errors, twin_errors, rtol=1e-4)
    for span in [slice(0, network.matrix_floats), *(spans[0] for spans in network.spans)]:
        scale = np.abs(twin[span]).max()
        assert scale > 0
        # A percentile, because rounding can push a pointer into the next cell, where the slope differs.
        assert np.percentile(np.abs(fused[span] - twin[span]), 99) < 1e-3 * scale, span
    assert np.linalg.norm(fused - twin) < 1e-3 * np.linalg.norm(twin)


def test_a_stream_gives_its_batchs_gradient_and_each_packets_pull():
    network, batch = random_problem("mips and two cascades", rows=True)
    expected, pulls = make_backend(network).gradient(batch)[0], []
    for name in ("fused", "torch"):
        batch.pulls = np.zeros(len(batch.lod), np.float32)
        stream = Stream(batch.span, batch.band_starts, batch.band_input, batch.group_weights)
        assert np.linalg.norm(make_backend(network, name).gradient(stream)[0] - expected) < 1e-3 * np.linalg.norm(
            expected
        )
        pulls.append(batch.pulls)
    assert pulls[0].min() > 0
    np.testing.assert_allclose(*pulls, rtol=1e-3)


def test_the_thread_count_does_not_change_a_bit(monkeypatch):
    network, batch = random_problem("mips and two cascades", bands=8, rows=True)
    results = []
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("DIN_THREADS", threads)
        results.append(make_backend(network).gradient(batch)[0].tobytes())
    assert len(set(results)) == 1


def test_a_diverged_pointer_stays_inside_the_arrays():
    network, batch = random_problem("the paper's sampler")
    network.pointer()[0, 1], network.pointer()[1, 1] = np.nan, 1e30
    assert np.isnan(make_backend(network).gradient(batch)[0]).any()
