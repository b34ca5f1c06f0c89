"""Products of a small matrix with a packet of vectors, and their gradients. Each component of the vectors is a row."""

from typing import NamedTuple

from numpy import uint64

from .simd import LANES, Floats, add_to_row, inlined, load_row, splat, store_row


class Matrix(NamedTuple):
    """Where a matrix lies in the network's parameters."""

    start: int
    rows: int
    columns: int
    row_stride: int
    column_stride: int


@inlined
def _add_product(parameters: Floats, matrix: Matrix, x: Floats, y: Floats) -> None:
    """y += matrix · x. Four rows go at once, to hide the sums' latency. Past the end, the last row repeats."""
    last = matrix.rows - 1
    for row_a in range(0, matrix.rows, 4):
        row_b = min(row_a + 1, last)
        row_c = min(row_a + 2, last)
        row_d = min(row_a + 3, last)
        a = load_row(y, row_a)
        b = load_row(y, row_b)
        c = load_row(y, row_c)
        d = load_row(y, row_d)
        for column in range(matrix.columns):
            value = load_row(x, column)
            top = matrix.start + column * matrix.column_stride
            a += value * parameters[uint64(top + row_a * matrix.row_stride)]
            b += value * parameters[uint64(top + row_b * matrix.row_stride)]
            c += value * parameters[uint64(top + row_c * matrix.row_stride)]
            d += value * parameters[uint64(top + row_d * matrix.row_stride)]
        store_row(y, row_a, a)
        store_row(y, row_b, b)
        store_row(y, row_c, c)
        store_row(y, row_d, d)


@inlined
def multiply(parameters: Floats, matrix: Matrix, x: Floats, y: Floats) -> None:
    """Computes y = matrix · x."""
    for row in range(matrix.rows):
        store_row(y, row, splat(0.0))
    _add_product(parameters, matrix, x, y)


@inlined
def add_input_gradient(parameters: Floats, matrix: Matrix, d_y: Floats, d_x: Floats) -> None:
    """Adds matrixᵀ · d_y to d_x. It skips the first component, which is the constant 1."""
    transposed = Matrix(
        start=matrix.start + matrix.column_stride,
        rows=matrix.columns - 1,
        columns=matrix.rows,
        row_stride=matrix.column_stride,
        column_stride=matrix.row_stride,
    )
    _add_product(parameters, transposed, d_y, d_x[LANES:])


@inlined
def add_matrix_gradient(sums: Floats, matrix: Matrix, x: Floats, d_y: Floats) -> None:
    """Adds d_y · xᵀ to `sums`, which has a row for each entry of the matrix, so that the lanes stay apart."""
    for row in range(matrix.rows):
        for column in range(matrix.columns):
            entry = matrix.start + row * matrix.row_stride + column * matrix.column_stride
            add_to_row(sums, entry, load_row(d_y, row) * load_row(x, column))
