"""What `din eval` was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from din.system.progress import Progress

WEB_BASELINES = ("basis", "webp", "avif")  # what glTF files are shipped with, so they take a model too


@dataclass(frozen=True)
class Request:
    """A scorer takes one, fills in its `result`, and with `report` returns the sections of the page."""

    path: Path
    source: str | PathLike[str] | Sequence[str | PathLike[str]]
    against: list[str]  # the baselines
    mrhe_seconds: float
    report: bool
    progress: Progress
    size: tuple[int, int] | None = None  # of the frames, in place of the usual one for the kind of file
