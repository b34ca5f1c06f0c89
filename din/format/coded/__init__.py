"""Coded arrays: a smaller form for the download, from which a reader makes the blocks. docs/format.md specifies it.

Everything here is integer arithmetic, so every decoder gives the same bytes. It imports numba, so import it late.
"""
