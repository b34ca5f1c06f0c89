"""Radiance fields: a voxel grid fitted to posed views, then compressed."""
