"""The fused kernel against its torch twin, which is built on the primitive's own lookup, and how kernels compile."""

import importlib
import sys

import numpy as np
import pytest

from din.system import jit
from din.training.backends import make_backend
from din.training.fused import simd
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


def test_a_stream_gives_its_batchs_gradient_and_each_packets_gradient_norm():
    network, batch = random_problem("mips and two cascades", rows=True)
    expected = make_backend(network).gradient(batch)[0]
    norms = []
    for name in ("fused", "torch"):
        batch.gradient_norms = np.zeros(len(batch.lod), np.float32)
        stream = Stream(batch.span, batch.band_starts, batch.band_input, batch.group_weights)
        gradient = make_backend(network, name).gradient(stream)[0]
        assert np.linalg.norm(gradient - expected) < 1e-3 * np.linalg.norm(expected)
        norms.append(batch.gradient_norms)
    assert norms[0].min() > 0
    np.testing.assert_allclose(*norms, rtol=1e-3)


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


ACCESSES = {  # each touches PACKET floats from `at` on
    "index": lambda floats, indices, at: floats[np.uint64(at)] + floats[at + PACKET - 1],
    "load": lambda floats, indices, at: simd.total(simd.load(floats, at)),
    "store": lambda floats, indices, at: simd.store(floats, at, simd.splat(1.0)),
    "gather": lambda floats, indices, at: simd.total(simd.gather(floats, indices, 0, simd.zero_cells(1))),
    "scatter": lambda floats, indices, at: simd.scatter_add(floats, indices, 0, simd.splat(1.0)),
}


@pytest.mark.parametrize("access", ACCESSES)
def test_an_overrun_by_one_float_is_caught(access):
    if not jit.CHECK_BOUNDS:
        pytest.skip("DIN_CHECK_BOUNDS is 0")
    inner = simd.inlined(ACCESSES[access])
    outer = simd.kernel(lambda floats, indices, at: inner(floats, indices, at))
    outer._cache.disable()
    memory = np.zeros(4 * PACKET, np.float32)

    def touch(at):
        outer(memory[PACKET:-PACKET], np.arange(at, at + PACKET, dtype=np.int32), at)

    touch(0)
    touch(PACKET)
    for at in (-1, PACKET + 1):
        with pytest.raises(IndexError, match="out of bounds"):
            touch(at)
    assert not memory[:PACKET].any() and not memory[-PACKET:].any()


def test_a_kernel_is_cached_until_an_inlined_file_or_the_mode_changes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    imports = "from din.training.fused.simd import inlined, kernel\n"
    (tmp_path / "outer.py").write_text(imports + "from inner import value\n@kernel\ndef run(): return value()")

    def run_afresh(value):
        """Returns the kernel's result, and whether it came from the cache."""
        (tmp_path / "inner.py").write_text(imports + f"@inlined\ndef value(): return {value}")
        run = importlib.import_module("outer").run
        result = run()
        del sys.modules["inner"], sys.modules["outer"]
        return result, bool(run.stats.cache_hits)

    assert run_afresh(1) == (1, False)
    assert run_afresh(1) == (1, True)
    assert run_afresh(20) == (20, False)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    monkeypatch.setattr(jit, "CHECK_BOUNDS", not jit.CHECK_BOUNDS)
    assert run_afresh(20) == (20, False)
