"""Least squares with few entries: each entry of a matrix is a multiply-add in the shader.

Each row x of the matrix minimises x · gram · x − 2 x · its row of `moments`. Column 0 is a constant, and is free.
"""

import numpy as np


def _inverse(gram: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Of the kept rows and columns, with zeros in the others, for each row of `kept`."""
    both = kept[..., None] & kept[..., None, :]
    return np.linalg.inv(np.where(both, gram, np.eye(len(gram)))) * both


def sparse_solution(gram: np.ndarray, moments: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return (_inverse(gram, kept) @ moments[..., None])[..., 0]


def sparse_pattern(gram: np.ndarray, moments: np.ndarray, kept: np.ndarray, entries: int) -> np.ndarray:
    """Drops entries one at a time, each the one that the rest of its row best makes up for (Hassibi and Stork 1993)."""
    kept = kept.copy()

    def costs(row: int) -> np.ndarray:
        inverse = _inverse(gram, kept[row])
        return np.where(kept[row], np.square(inverse @ moments[row]) / (inverse.diagonal() + 1e-30), np.inf)[1:]

    table = np.array([costs(row) for row in range(len(kept))])
    for _ in range(kept[:, 1:].sum() - entries):
        row, column = divmod(int(table.argmin()), table.shape[1])
        kept[row, column + 1] = False
        table[row] = costs(row)
    return kept
