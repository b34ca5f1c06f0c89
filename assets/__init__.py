"""What ships with the package: the built-in scenes, and trained arrays."""

from pathlib import Path

FOLDER = Path(__file__).resolve().parent
