"""Least squares with few entries: each entry of a matrix is a multiply-add in the shader.

Each row x of the matrix minimises x · gram · x − 2 x · its row of `moments`. Column 0 is a constant, and is free.
"""

import numpy as np


def _inverses(gram: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """For each row of `kept`, inverts those rows and columns of `gram`, and puts zeros in the others."""
    both = kept[..., None] & kept[..., None, :]
    return np.linalg.inv(np.where(both, gram, np.eye(len(gram)))) * both


def sparse_solution(gram: np.ndarray, moments: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Returns the best matrix that is 0 outside `kept`."""
    return (_inverses(gram, kept) @ moments[..., None])[..., 0]


def sparse_pattern(gram: np.ndarray, moments: np.ndarray, kept: np.ndarray, entries: int) -> np.ndarray:
    """Returns `kept` with only that many entries left.

    They go one at a time. Each is the one whose loss adds the least error, once the rest of its row has been solved
    again (Hassibi and Stork 1993).
    """
    kept = kept.copy()
    inverses = _inverses(gram, kept)

    def added_errors(row: int) -> np.ndarray:
        solution = inverses[row] @ moments[row]
        errors = np.square(solution) / (np.abs(inverses[row].diagonal()) + 1e-30)
        errors[~kept[row]] = np.inf
        errors[0] = np.inf
        return errors

    table = np.array([added_errors(row) for row in range(len(kept))])
    for _ in range(kept[:, 1:].sum() - entries):
        row, column = divmod(int(table.argmin()), table.shape[1])
        kept[row, column] = False
        pivot = inverses[row, column]
        inverses[row] -= pivot[:, None] * (pivot / pivot[column])
        table[row] = added_errors(row)
    return kept
