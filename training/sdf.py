"""A signed distance field: a 3D primary that points into a 3D cascade.

The primary holds the pointer as an offset from the identity ramp, since 8 bits cannot address a large
cascade precisely, and its fourth channel adds to the result.
"""

import math
from dataclasses import replace

import numpy as np

from din.fields.volumes import Volume, corner_points, dilate, occupied_cells, proportional, skip_array
from din.format import container
from din.models.solid import NEAR, Solid
from din.system.errors import InputError
from din.system.limits import check_memory
from din.system.progress import Progress, part, silent

from .checkpoint import Run
from .field import FieldFit
from .network import make_batch
from .sizes import largest_size

STEPS = 200
PRIMARY_SHARE = 0.5
RANGE = 1.5  # the distance, in cascade cells, that the arrays' values span on each side of the surface
# In cascade cells: beyond it only the sign counts. Less gains a little IoU, but breeds floaters.
TRUNCATION = 0.8
WARP = 1.5  # in cascade cells: how far the primary can move a pointer each way
RATES = (0.015, 0.008)  # of the primary and the cascade
_BATCH, _HEADER = 1 << 19, 2048
_SMALLEST = 16_000


def training_samples(
    solid: Solid, cell: float, rng: np.random.Generator, progress: Progress = silent
) -> tuple[np.ndarray, np.ndarray]:
    """Points in the unit cube and their truncated distances [N, 1].

    Most are close to the surface, some wider, and some anywhere, so that nothing floats.
    """
    count = int(np.clip(30 * solid.areas.sum() / cell**2, 100_000, 10_000_000))
    spreads = np.array([0.35 * cell / solid.longest, max(NEAR, cell / solid.longest), 2.5 * cell / solid.longest])
    near = solid.near_surface(count, rng, rng.choice(spreads, (count, 1), p=(0.6, 0.28, 0.12)))
    box = solid.box
    points = np.vstack([(near - box[0]) / (box[1] - box[0]), rng.random((count // 12, 3))]).clip(0, 1)
    # In the order of the cells, which keeps both the distance queries and training in the cache.
    points = points[np.argsort((points * 128).astype(np.int32) @ np.array([1, 1 << 8, 1 << 16], np.int32))].astype(
        np.float32
    )
    distances = []
    for chunk in np.array_split(points, chunks := -(-len(points) // 1_500_000)):
        distances.append(solid.distance(box[0] + chunk * (box[1] - box[0])).astype(np.float32))
        progress(len(distances) / chunks, None)
    return points, (np.concatenate(distances)[:, None] / np.float32(TRUNCATION * cell)).clip(-1, 1)


def _surface_cells(fit: FieldFit, size: tuple[int, ...], coarse: tuple[int, ...]) -> np.ndarray:
    """The cells of the skip grid in which the learned field changes sign."""
    inside = np.empty(math.prod(size), bool)
    for start in range(0, len(inside), 1 << 21):
        indices = np.arange(start, min(len(inside), start + (1 << 21)))
        inside[indices] = fit(corner_points(size, indices))[:, 0] < 0
    grid = inside.reshape(size[::-1])
    return occupied_cells(corner_points(size, np.flatnonzero(dilate(dilate(grid) & dilate(~grid)))), coarse)


def train_sdf(solid: Solid, budget: int, steps: int, seed: int, run: Run) -> Volume:
    if budget < _SMALLEST:
        raise InputError(f"{budget:,} bytes are too few for an SDF: it needs at least {_SMALLEST / 1e6} megabytes")
    check_memory(60 * budget, f"an SDF of {budget:,} bytes")
    box, extent = solid.box, solid.box[1] - solid.box[0]
    primary, coarse = proportional(extent, PRIMARY_SHARE * budget / 4), proportional(extent, budget / 100)
    room = budget - 4 * math.prod(primary) - math.prod(coarse) - _HEADER - 12 * len(solid.name)
    cascade = largest_size(extent, lambda size: min(size) < 2 or math.prod(size) <= room, reach=2)
    if cascade is None or not 2 <= min(cascade) <= max(cascade) <= 2048:
        raise InputError(f"{solid.name}: no grid of {budget:,} bytes suits a box of {np.round(extent, 3)}")
    cell = float((extent / np.subtract(cascade, 1)).mean())

    # The field is the distance in units of the truncation, and the loss is a hinge beyond ±1.
    fit, gain = FieldFit(primary, 4, cascade, 1, "8"), 2 * RANGE / TRUNCATION
    warp = 2 * WARP / np.subtract(cascade, 1)
    fit.set_pointer(np.column_stack([-warp * 128 / 255, np.eye(3), np.diag(warp), np.zeros(3)]))
    fit.output[0, [0, -2, -1]] = -gain * (0.5 + 64 / 255), gain / 2, gain
    fit.network.bounds[:, 0] = -1, 1
    fit.primary[...] = 128 / 255
    fit.set_cascade((solid.distance_grid(cascade, RANGE * cell)[..., None] / (2 * RANGE * cell) + 0.5).clip(0.02, 0.98))
    fit.start(1e-9)
    run.progress(0.1, None)

    rng = np.random.default_rng(seed)
    points, target = training_samples(solid, cell, rng, part(run.progress, 0.1, 0.4))
    count = max(4, len(points) // _BATCH)
    owner = rng.integers(0, count, len(points))
    batches = [make_batch(points[owner == i], target[owner == i], bands=4, band_input=2) for i in range(count)]
    for step in run.steps(steps, fit.state("sdf")):
        rate = min(1, (step + 1) / 10) * (1 - step / steps)
        fit.step(batches[step % count], "mae", (RATES[0] * rate, RATES[1] * rate), quantize=step >= 0.85 * steps)
        run.progress(0.4 + 0.6 * (step + 1) / steps, None)

    field = fit.export()
    field = replace(field, output=(field.output * TRUNCATION * cell).astype(np.float32))
    volume = Volume(
        "sdf", solid.name, box, {"distance": field}, skip_array(_surface_cells(fit, cascade, coarse)), 0.4 * cell, {}
    )
    assert container.counted_bytes(volume.to_asset()) <= budget
    return volume
