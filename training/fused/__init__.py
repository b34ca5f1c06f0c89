"""Vectorised, multi-threaded numba kernels for training on a CPU."""
