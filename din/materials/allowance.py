"""What the planner and the encoder tell each other of a set. An error is that of a pixel, as a mean square."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Survey:
    yardstick_error: float
    curve: list[tuple[int, float]]  # GPU bytes, and the error that they should leave before coding; by rising bytes


@dataclass(frozen=True)
class Allowance:
    """What the plan gives a set."""

    gpu_bytes: int
    error: float
    expected_download: int
    most_download: int | None = None  # of its whole `.din` record
    free_download: int = 0  # that it may take for a better look, even where fewer bytes meet the error
    most_gpu_bytes: int = 0  # that it may take instead, if `gpu_bytes` prove too few
