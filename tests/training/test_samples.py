"""Both forms of the codec's loss, the exact and the sampled, against the reference decoder's filtering."""

import itertools

import numpy as np
import pytest

from din.format.filtering import trilinear
from din.imaging.resample import mip_chain
from din.materials.material import Material
from din.materials.options import CompressOptions
from din.training.backends import make_backend
from din.training.fused.texel_runs import BETWEEN, PHASES
from din.training.material.layout import Layout, PrimaryPlan
from din.training.material.linear_fit import LinearFit
from din.training.material.objective import Objective
from din.training.material.pyramid import LOD_WEIGHTS, LODS, Grid, Pyramid
from din.training.material.samples import FilteredSamples
from din.training.material.sparse import sparse_pattern, sparse_solution
from din.training.material.whole_fit import WholeFit
from din.training.network import from_packets


def noise_objective(size, wrap=("repeat", "repeat")):
    rng = np.random.default_rng(0)
    material = Material.from_maps(
        "noise", {"base_color": rng.random((*size[::-1], 3)), "roughness": rng.random(size[::-1])}, wrap
    )
    return Objective.of(material, CompressOptions(weights={"roughness": 4}))


@pytest.mark.parametrize("size", [(64, 32), (37, 270), (1, 9), (200, 1)])
def test_every_target_is_the_filtered_source_and_the_weights_add_up(size):
    objective = noise_objective(size)
    samples = FilteredSamples(objective, 0.1)
    batches = [samples.packets(np.arange(len(samples)), phase) for phase in range(PHASES)]
    for batch in batches:
        expected = trilinear(objective.mips, from_packets(batch.inputs), batch.lod.ravel(), objective.spec.wrap)
        np.testing.assert_allclose(from_packets(batch.target), expected * objective.scales, atol=2e-4)
    np.testing.assert_allclose(np.mean([np.bincount(b.group, b.weight.sum(1)) for b in batches], 0), 1, rtol=1e-4)


def test_subsets_favour_packets_with_large_gradients_and_still_estimate_the_whole():
    samples = FilteredSamples(noise_objective((128, 128)))
    whole = samples.packets(np.arange(len(samples)))
    samples.gradient_norms[:] = np.where(whole.lod[:, 0] > 1, 9, 1)
    subsets = list(itertools.islice(samples.subsets(200, np.random.default_rng(0)), 100))
    assert np.mean(subsets[0].lod > 1) > 2 * np.mean(whole.lod > 1)
    estimate = np.mean([np.sum(subset.weight * subset.target[:, 0]) for subset in subsets])
    assert estimate == pytest.approx(np.sum(whole.weight * whole.target[:, 0]), rel=0.05)


@pytest.mark.parametrize("wrap", [("repeat", "repeat"), ("clamp", "mirror")])
def test_the_exact_error_is_that_of_random_samples_and_of_the_four_phases(wrap):
    objective, rng = noise_objective((90, 64), wrap), np.random.default_rng(1)
    plans = (PrimaryPlan((0.5, 0.5), "bc3"), PrimaryPlan((0.7, 0.7), "r8"), PrimaryPlan((1, 0.25), "bc1"))
    layout = Layout(plans, (), mips=True)
    fit = LinearFit(plans, objective.linear_target())
    for step in range(6):
        fit.step(step, 6)
        fit.solve(9, last=step == 5)
    exact, network = (
        fit.target.variance() - fit.explained,
        WholeFit(fit.result(), layout, objective, CompressOptions()).network,
    )
    network.bounds[:] = [[-9], [9]]
    assert np.count_nonzero(network.output()[:, 1:]) == 9

    uv, lod = rng.random((200_000, 2)), rng.choice(LODS, 200_000, p=LOD_WEIGHTS).astype(np.float32)
    features = [np.ones((len(uv), 1))]
    for index, plan in enumerate(plans):
        levels = [network.cells(index, level) for level in range(network.arrays[index].levels)]
        features.append(trilinear(levels, uv, lod + plan.level_bias, wrap))
    errors = np.hstack(features) @ network.output().T - trilinear(objective.mips, uv, lod, wrap) * objective.scales
    np.testing.assert_allclose(exact, np.square(errors).mean(0), rtol=0.03)

    samples, backend = FilteredSamples(objective), make_backend(network)
    phases = [backend.gradient(samples.stream(phase))[1][BETWEEN] for phase in range(PHASES)]
    np.testing.assert_allclose(exact, np.mean(phases, 0), rtol=0.06)


def test_the_exact_error_of_a_bright_image_without_mips_on_cells_that_straddle_its_texels():
    image = 0.8 + 0.1 * np.random.default_rng(0).random((64, 90, 3))
    objective = Objective.of(
        Material.from_maps("noise", {"base_color": image}, ("clamp", "clamp")), CompressOptions(mips=False)
    )
    plans = (PrimaryPlan((0.25, 1), "bc1"), PrimaryPlan((1, 0.85), "bc1"))
    fit = LinearFit(plans, objective.linear_target())
    for step in range(6):
        fit.advance(step, 6)
    exact, network = (
        fit.target.variance() - fit.explained,
        WholeFit(fit.result(), Layout(plans, (), mips=False), objective, CompressOptions()).network,
    )
    samples = FilteredSamples(objective)
    phases = [samples.group_weights @ make_backend(network).gradient(samples.stream(n))[1] for n in range(PHASES)]
    np.testing.assert_allclose(exact, np.mean(phases, 0), rtol=0.06)


def test_pruning_finds_the_entries_that_matter_among_correlated_features():
    rng = np.random.default_rng(0)
    features = np.column_stack([np.ones(500), rng.normal(size=(500, 6)) + rng.normal(size=(500, 1))])
    matrix = np.array([[0.3, 1, 0, 0, 0, -2, 0], [0, 0, 0, 0.5, 0, 0, 0]])
    gram, moments = features.T @ features, (features @ matrix.T + rng.normal(0, 0.01, (500, 2))).T @ features
    kept = sparse_pattern(gram, moments, np.ones(matrix.shape, bool), 3)
    np.testing.assert_allclose(sparse_solution(gram, moments, kept), matrix, atol=0.01)


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
def test_tiles_meet_without_a_seam(dtype):
    mips = [mip.astype(dtype) for mip in mip_chain(np.random.default_rng(0).random((450, 301, 2), np.float32) - 0.5)]
    source = Pyramid.of_levels(Grid.of_mips(mips, ("repeat", "clamp")), mips)
    grid = source.grid.resized((301, 340), 0.0)
    assert len(grid.tiles) > 2
    whole = Pyramid(source.grid, source.cells.astype(np.float32)).overlaps(grid, slice(0, grid.tiles[-1].stop))
    np.testing.assert_allclose(np.hstack([source.overlaps(grid, tile) for tile in grid.tiles]), whole, atol=1e-6)
