"""The built-in SDF and radiance field."""
