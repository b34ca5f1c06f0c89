"""Roles, the source material, and the sampler with its NumPy decoder."""
