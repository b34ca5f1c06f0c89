"""How kernels are told where the levels of a flat mip chain lie: a table of int64, with a row for each level."""

FIRST_CELL, WIDTH, HEIGHT, FIRST_BLOCK = range(4)  # the columns
BLOCK_SIDE = 4
