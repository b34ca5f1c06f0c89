"""The linear algebra that gives arrays a good start."""

import numpy as np


def thinned(rows: np.ndarray, count: int = 50_000) -> np.ndarray:
    """About `count` of an array's vectors, [N, C], picked without a pattern that a texture could share."""
    rows = rows.reshape(-1, rows.shape[-1])
    return rows if len(rows) <= count else rows[np.sort(np.random.default_rng(0).integers(0, len(rows), count))]


def principal_axes(vectors: np.ndarray, count: int) -> np.ndarray:
    """[C, count], about the origin and strongest first. Past C axes they repeat."""
    rows = thinned(vectors).astype(np.float64)
    axes = np.linalg.eigh(rows.T @ rows)[1][:, ::-1]
    # An eigenvector's sign is arbitrary; fix it, so that results do not depend on the LAPACK build.
    axes = axes * np.sign(axes[np.abs(axes).argmax(0), np.arange(len(axes))])
    return axes[:, np.arange(count) % len(axes)].astype(np.float32)
