"""Kernels for volume rendering: marching with empty-space skipping, a sparse grid, and compositing.

Points are in the unit cube. Samples are packed ray after ray, and ray r owns `starts[r]` to `starts[r + 1]`.
"""

from typing import Any

import numpy as np

from .simd import inlined, kernel

F = np.float32
OPAQUE = F(1e-4)  # the transmittance at which a ray ends


@kernel
def march(origins: Any, directions: Any, phases: Any, skip: Any, starts: Any, points: Any) -> int:
    """Samples at (i + phase) · direction from where each ray enters the cube, in occupied cells only.

    Returns how many rays were done before `points` filled up.
    """
    depth, height, width = skip.shape
    count = 0
    for ray in range(len(origins)):
        starts[ray] = count
        o, d = origins[ray], directions[ray]
        near, far = F(0), F(1e30)
        for axis in range(3):
            inverse = F(1) / (d[axis] if abs(d[axis]) > F(1e-12) else F(1e-12))
            a, b = -o[axis] * inverse, (F(1) - o[axis]) * inverse
            near, far = max(near, min(a, b)), min(far, max(a, b))
        steps_per_cell = F(1) / max(abs(d[0]) * width, abs(d[1]) * height, abs(d[2]) * depth)
        t = near + phases[ray]
        while t < far:
            x, y, z = o[0] + d[0] * t, o[1] + d[1] * t, o[2] + d[2] * t
            away = skip[
                min(int(z * depth), depth - 1), min(int(y * height), height - 1), min(int(x * width), width - 1)
            ]
            if away == 0:
                if count == len(points):
                    return ray
                points[count, 0], points[count, 1], points[count, 2] = x, y, z
                count += 1
            t += max(F(1), np.floor(F(away - 1.0) * steps_per_cell))
    starts[len(origins)] = count
    return len(origins)


@inlined
def _cell(coordinate: Any, side: int) -> Any:
    position = min(max(coordinate, F(0)), F(1)) * F(side - 1)
    low = min(int(position), side - 2)
    return low, position - F(low)


@inlined
def _voxel(index: Any, points: Any, n: int) -> Any:
    """Point n's (low corner, fraction) along x, y and z."""
    depth, height, width = index.shape
    return _cell(points[n, 0], width), _cell(points[n, 1], height), _cell(points[n, 2], depth)


@inlined
def _corner(index: Any, voxel: Any, corner: int) -> Any:
    """The row and the trilinear weight of one of a voxel's eight corners."""
    (x, u), (y, v), (z, w) = voxel
    i, j, k = corner & 1, corner >> 1 & 1, corner >> 2
    weight = (u if i else F(1) - u) * (v if j else F(1) - v) * (w if k else F(1) - w)
    return np.uint64(index[np.uint64(z + k), np.uint64(y + j), np.uint64(x + i)]), weight


@kernel
def read_sparse(index: Any, cells: Any, points: Any, out: Any) -> None:
    """Trilinear reads of a grid whose corner (z, y, x) is the row `index[z, y, x]` of `cells`."""
    for n in range(len(points)):
        voxel = _voxel(index, points, n)
        for channel in range(cells.shape[1]):
            out[n, channel] = 0
        for corner in range(8):
            row, weight = _corner(index, voxel, corner)
            for channel in range(cells.shape[1]):
                out[n, channel] += weight * cells[row, channel]


@kernel
def spread_sparse(index: Any, gradient: Any, points: Any, slopes: Any) -> None:
    """The transpose of `read_sparse`."""
    for n in range(len(points)):
        voxel = _voxel(index, points, n)
        for corner in range(8):
            row, weight = _corner(index, voxel, corner)
            for channel in range(gradient.shape[1]):
                gradient[row, channel] += weight * slopes[n, channel]


@inlined
def _sigmoid(x: Any) -> Any:
    return F(1) / (F(1) + np.exp(-x))


@kernel
def weigh(starts: Any, density: Any, weights: Any, reached: Any) -> None:
    """Each sample's share of its pixel, and the light that reaches it. A step's opacity is
    1 − exp(−softplus(density)), which is the sigmoid of the density."""
    for ray in range(len(starts) - 1):
        light = F(1)
        for n in range(starts[ray], starts[ray + 1]):
            reached[n] = light
            weights[n] = light * _sigmoid(density[n]) if light > OPAQUE else F(0)
            light -= weights[n]


@kernel
def composite(
    starts: Any, weights: Any, rows: Any, features: Any, encoded: Any, background: Any, colors: Any, pixels: Any
) -> None:
    """`rows[n]` is sample n's row of `features` and `colors`, or −1 if it is too faint to be worth a colour."""
    for ray in range(len(starts) - 1):
        for c in range(3):
            pixels[ray, c] = background[ray, c]
        for n in range(starts[ray], starts[ray + 1]):
            row = rows[n]
            if row >= 0:
                for c in range(3):
                    total = F(0)
                    for k in range(4):
                        total += features[row, 4 * c + k] * encoded[ray, k]
                    colors[row, c] = _sigmoid(total)
                    pixels[ray, c] += weights[n] * (colors[row, c] - background[ray, c])


@kernel
def composite_back(
    starts: Any, weights: Any, reached: Any, rows: Any, colors: Any, encoded: Any, background: Any, error: Any,
    d_density: Any, d_features: Any,
) -> None:  # fmt: skip
    """From the gradient `error` of the pixels to those of the samples' densities and features."""
    for ray in range(len(starts) - 1):
        behind = F(0)  # Σ weight · error · (colour − background) over the later samples
        for n in range(starts[ray + 1] - 1, starts[ray] - 1, -1):
            own, row = F(0), rows[n]
            if row >= 0:
                for c in range(3):
                    color = colors[row, c]
                    own += error[ray, c] * (color - background[ray, c])
                    for k in range(4):
                        d_features[row, 4 * c + k] = (
                            error[ray, c] * weights[n] * color * (F(1) - color) * encoded[ray, k]
                        )
            opacity = weights[n] / reached[n] if weights[n] > 0 else F(0)
            d_density[n] = weights[n] * (F(1) - opacity) * own - opacity * behind
            behind += weights[n] * own
