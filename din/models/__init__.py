"""Meshes and surfaces, and their bundle in a `.din` file."""
