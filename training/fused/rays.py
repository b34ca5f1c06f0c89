"""Kernels for volume rendering: marching with empty-space skipping, a sparse grid, and compositing.

Points are in the unit cube. Samples are packed ray after ray, and ray r owns `starts[r]` to `starts[r + 1]`.
`d_x` is the loss's gradient with respect to x.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from .simd import Float, Floats, Ints, inlined, kernel

OPAQUE = float32(1e-4)  # the transmittance at which a ray ends
_SMALLEST_DIRECTION = float32(1e-12)
_VIEW_TERMS = 4  # a colour channel is a sum of this many functions of the view's direction


class _Between(NamedTuple):
    """Where a point lies along one axis of a grid."""

    low: int  # the corner before it
    fraction: Float  # of the way to the next


class _Voxel(NamedTuple):
    x: _Between
    y: _Between
    z: _Between


@inlined
def _cube_interval(origin: Floats, direction: Floats) -> tuple[Float, Float]:
    """Returns the t at which a ray enters the unit cube, and that at which it leaves."""
    near = float32(0)
    far = float32(1e30)
    for axis in range(3):
        step = direction[axis] if abs(direction[axis]) > _SMALLEST_DIRECTION else _SMALLEST_DIRECTION
        inverse = float32(1) / step
        at_zero = -origin[axis] * inverse
        at_one = (float32(1) - origin[axis]) * inverse
        near = max(near, min(at_zero, at_one))
        far = min(far, max(at_zero, at_one))
    return near, far


@kernel
def march(origins: Floats, directions: Floats, phases: Floats, skip: Ints, starts: Ints, points: Floats) -> int:
    """Places samples at (i + phase) · direction from where each ray enters the cube, in occupied cells only.

    `skip` has each cell's distance to an occupied one. Returns how many rays were done before `points` filled up.
    """
    depth, height, width = skip.shape
    count = 0
    for ray in range(len(origins)):
        starts[ray] = count
        origin = origins[ray]
        direction = directions[ray]
        near, far = _cube_interval(origin, direction)
        cells_per_step = max(abs(direction[0]) * width, abs(direction[1]) * height, abs(direction[2]) * depth)
        steps_per_cell = float32(1) / cells_per_step
        t = near + phases[ray]
        while t < far:
            x = origin[0] + direction[0] * t
            y = origin[1] + direction[1] * t
            z = origin[2] + direction[2] * t
            column = min(int(x * width), width - 1)
            row = min(int(y * height), height - 1)
            layer = min(int(z * depth), depth - 1)
            distance = skip[layer, row, column]
            if distance == 0:
                if count == len(points):
                    return ray
                points[count, 0] = x
                points[count, 1] = y
                points[count, 2] = z
                count += 1
            t += max(float32(1), np.floor(float32(distance - 1.0) * steps_per_cell))
    starts[len(origins)] = count
    return len(origins)


@inlined
def _between(coordinate: Float, side: int) -> _Between:
    position = min(max(coordinate, float32(0)), float32(1)) * float32(side - 1)
    low = min(int(position), side - 2)
    return _Between(low, position - float32(low))


@inlined
def _voxel(index: Ints, points: Floats, sample: int) -> _Voxel:
    """Finds the voxel that holds a sample."""
    depth, height, width = index.shape
    x = _between(points[sample, 0], width)
    y = _between(points[sample, 1], height)
    z = _between(points[sample, 2], depth)
    return _Voxel(x, y, z)


@inlined
def _linear_weight(between: _Between, is_far: int) -> Float:
    return between.fraction if is_far else float32(1) - between.fraction


@inlined
def _corner(index: Ints, voxel: _Voxel, corner: int) -> tuple[uint64, Float]:
    """Returns the row and the trilinear weight of one of a voxel's eight corners."""
    far_x = corner & 1
    far_y = (corner >> 1) & 1
    far_z = corner >> 2
    row = index[uint64(voxel.z.low + far_z), uint64(voxel.y.low + far_y), uint64(voxel.x.low + far_x)]
    weight = _linear_weight(voxel.x, far_x) * _linear_weight(voxel.y, far_y) * _linear_weight(voxel.z, far_z)
    return uint64(row), weight


@kernel
def read_sparse(index: Ints, cells: Floats, points: Floats, out: Floats) -> None:
    """Interpolates trilinearly in a grid whose corner (z, y, x) is the row `index[z, y, x]` of `cells`."""
    for sample in range(len(points)):
        voxel = _voxel(index, points, sample)
        for channel in range(cells.shape[1]):
            out[sample, channel] = 0
        for corner in range(8):
            row, weight = _corner(index, voxel, corner)
            for channel in range(cells.shape[1]):
                out[sample, channel] += weight * cells[row, channel]


@kernel
def scatter_sparse_gradient(index: Ints, d_cells: Floats, points: Floats, d_out: Floats) -> None:
    """Adds the gradient of `read_sparse`'s cells to `d_cells`."""
    for sample in range(len(points)):
        voxel = _voxel(index, points, sample)
        for corner in range(8):
            row, weight = _corner(index, voxel, corner)
            for channel in range(d_cells.shape[1]):
                d_cells[row, channel] += weight * d_out[sample, channel]


@inlined
def _sigmoid(x: Float) -> Float:
    return float32(1) / (float32(1) + np.exp(-x))


@kernel
def weigh(starts: Ints, density: Floats, weights: Floats, transmittances: Floats) -> None:
    """Writes each sample's share of its pixel, and the transmittance in front of it.

    A step's opacity is 1 − exp(−softplus(density)), which is the sigmoid of the density.
    """
    for ray in range(len(starts) - 1):
        transmittance = float32(1)
        for sample in range(starts[ray], starts[ray + 1]):
            transmittances[sample] = transmittance
            weights[sample] = transmittance * _sigmoid(density[sample]) if transmittance > OPAQUE else float32(0)
            transmittance -= weights[sample]


@kernel
def composite(
    starts: Ints,
    weights: Floats,
    rows: Ints,
    features: Floats,
    view_terms: Floats,
    background: Floats,
    colors: Floats,
    pixels: Floats,
) -> None:
    """Writes the samples' colours, and blends them over the background into `pixels`.

    `rows` has each sample's row of `features` and `colors`, or −1 if it is too faint to be worth a colour.
    """
    for ray in range(len(starts) - 1):
        for channel in range(3):
            pixels[ray, channel] = background[ray, channel]
        for sample in range(starts[ray], starts[ray + 1]):
            row = rows[sample]
            if row < 0:
                continue
            for channel in range(3):
                logit = float32(0)
                for term in range(_VIEW_TERMS):
                    logit += features[row, _VIEW_TERMS * channel + term] * view_terms[ray, term]
                colors[row, channel] = _sigmoid(logit)
                pixels[ray, channel] += weights[sample] * (colors[row, channel] - background[ray, channel])


@kernel
def composite_back(
    starts: Ints,
    weights: Floats,
    transmittances: Floats,
    rows: Ints,
    colors: Floats,
    view_terms: Floats,
    background: Floats,
    d_pixels: Floats,
    d_density: Floats,
    d_features: Floats,
) -> None:
    """Writes the gradients of the samples' densities and features, from that of the pixels."""
    for ray in range(len(starts) - 1):
        behind = float32(0)  # Σ weight · d_weight over the later samples
        for sample in range(starts[ray + 1] - 1, starts[ray] - 1, -1):
            weight = weights[sample]
            row = rows[sample]
            d_weight = float32(0)
            if row >= 0:
                for channel in range(3):
                    color = colors[row, channel]
                    d_weight += d_pixels[ray, channel] * (color - background[ray, channel])
                    d_logit = d_pixels[ray, channel] * weight * color * (float32(1) - color)
                    for term in range(_VIEW_TERMS):
                        d_features[row, _VIEW_TERMS * channel + term] = d_logit * view_terms[ray, term]
            opacity = weight / transmittances[sample] if weight > 0 else float32(0)
            d_density[sample] = weight * (float32(1) - opacity) * d_weight - opacity * behind
            behind += weight * d_weight
