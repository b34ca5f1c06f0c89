"""Parametric surfaces with their tangent frames."""

from collections.abc import Callable

import numpy as np

from din.models.model import Mesh

Shape = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (s, t) in [0, 1]² → [..., 3]; t runs down the image


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def grid_triangles(columns: int, rows: int) -> np.ndarray:
    corner = (np.arange(rows)[:, None] * (columns + 1) + np.arange(columns)).reshape(-1, 1)
    return (corner + np.array([0, columns + 1, 1, 1, columns + 1, columns + 2])).reshape(-1, 3).astype(np.uint32)


def tessellate(shape: Shape, cells: tuple[int, int], repeats: tuple[float, float]) -> Mesh:
    s, t = np.meshgrid(*(np.linspace(0, 1, count + 1) for count in cells))
    inside, step = t.clip(1e-4, 1 - 1e-4), 1e-5  # off the poles, where the frame is undefined
    tangent = _unit(shape(s + step, inside) - shape(s - step, inside))
    normal = _unit(np.cross(shape(s, inside + step) - shape(s, inside - step), tangent))
    attributes = {
        "position": shape(s, t),
        "normal": normal,
        "tangent": np.concatenate([tangent, np.ones_like(s)[..., None]], -1),
        "uv": np.stack([s, t], -1) * repeats,
    }
    flat = {name: values.reshape(s.size, -1).astype(np.float32) for name, values in attributes.items()}
    return Mesh(flat, grid_triangles(*cells))


def _revolve(s: np.ndarray, radius: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.stack([-radius * np.sin(2 * np.pi * s), y, -radius * np.cos(2 * np.pi * s)], -1)


def sphere(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    return _revolve(s, np.sin(np.pi * t), np.cos(np.pi * t))


def cushion(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    """A ring with gathered folds."""
    tube = 0.42 * (1 + 0.035 * np.cos(2 * np.pi * 12 * s))
    return _revolve(s, 0.72 - tube * np.cos(2 * np.pi * t), tube * np.sin(2 * np.pi * t))


def vase(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    """It stands on y = 0. The profile starts inside the neck and turns over the lip."""
    knots = np.array(
        [(0.0, 1.7), (0.2, 1.75), (0.24, 2.15), (0.42, 2.42), (0.52, 2.36), (0.3, 2.1), (0.28, 1.85), (0.62, 1.6),
         (0.82, 1.25), (0.76, 0.8), (0.52, 0.35), (0.38, 0.12), (0.52, 0.04), (0.5, -0.05)]
    )  # fmt: skip
    length = np.append(0, np.cumsum(np.linalg.norm(np.diff(knots, axis=0), axis=1)))
    fine = np.linspace(0, 1, 200)
    points = np.stack([np.interp(fine * length[-1], length, axis) for axis in knots.T], -1)
    weights = np.exp(-np.square((t[..., None] - fine) / 0.035))
    radius, y = np.moveaxis(weights @ points / weights.sum(-1, keepdims=True), -1, 0)
    return _revolve(s, radius, y)


def knot(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    """A tube around an upright trefoil."""

    def curve(at: np.ndarray) -> np.ndarray:
        a = 2 * np.pi * at
        return np.stack([np.sin(a) + 2 * np.sin(2 * a), 2 * np.cos(2 * a) - np.cos(a), -1.1 * np.sin(3 * a)], -1) / 3

    before, centre, after = curve(s - 1e-3), curve(s), curve(s + 1e-3)
    side = _unit(np.cross(after - before, (0, 0, 1)))
    front = _unit(np.cross(side, after - before))
    angle = 2 * np.pi * t[..., None]
    return centre - 0.235 * (np.cos(angle) * front + np.sin(angle) * side)


def floor(shade: Callable[[np.ndarray], np.ndarray], tile: float) -> Mesh:
    """A plane out to the horizon, finer in the middle, where `shade` of the position darkens it."""
    half = np.concatenate([np.linspace(0, 6, 21), [7, 9, 14, 30, 80, 400]])
    axis = np.concatenate([-half[:0:-1], half])
    x, z = (values.ravel() for values in np.meshgrid(axis, axis))
    position = np.stack([x, 0 * x, z], -1)
    attributes = {
        "position": position,
        "normal": np.tile((0, 1, 0), (len(x), 1)),
        "tangent": np.tile((1, 0, 0, 1), (len(x), 1)),
        "uv": position[:, ::2] / tile,
        "color": np.stack([*[shade(position)] * 3, np.ones_like(x)], -1),
    }
    flat = {name: values.astype(np.float32) for name, values in attributes.items()}
    return Mesh(flat, grid_triangles(len(axis) - 1, len(axis) - 1))
