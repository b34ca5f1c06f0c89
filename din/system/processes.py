"""Child processes that run a module of din."""

import os
from pathlib import Path


def child_environment(**variables: str) -> dict[str, str]:
    """In which the child finds this copy of din, installed or not."""
    path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
    return {**os.environ, "PYTHONPATH": path, **variables}
