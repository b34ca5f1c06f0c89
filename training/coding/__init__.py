"""Writes coded arrays. `din/format/coded` reads them, and docs/coding.md describes the method."""
