"""Lets a long run go on after Ctrl-C or a crash: the same command picks up where it stopped."""

import hashlib
import logging
import shutil
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from din.format import container
from din.format.asset import Asset
from din.materials.version import ENCODER_VERSION
from din.system import atomic
from din.system.cache import cache_folder
from din.system.errors import DinError
from din.system.progress import Progress, part, silent

log = logging.getLogger("din")
_INTERVAL = 10.0  # seconds; longer where saving itself is slow


@dataclass(frozen=True)
class Run:
    """How a piece of training reports, and where it keeps its state."""

    progress: Progress = silent
    folder: Path | None = None
    # Now and then it is offered a function that returns the result so far.
    preview: Callable[[Callable[[], Asset]], None] | None = None

    @classmethod
    def resumable(cls, progress: Progress, *identity: object) -> "Run":
        """A run that keeps its state in the cache, where only the same version of the encoder finds it.

        `identity` is everything else that the result depends on, and the output's path.
        """
        key = hashlib.sha256(repr((ENCODER_VERSION, identity)).encode()).hexdigest()
        return cls(progress, cache_folder() / "runs" / key[:24])

    def stage(self, name: str, start: float, end: float) -> "Run":
        return replace(self, progress=part(self.progress, start, end), folder=self.folder and self.folder / name)

    def finish(self) -> None:
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)

    def result(self, make: Callable[[], Asset]) -> Asset:
        """A finished stage is not run again."""
        if self.folder is None:
            return make()
        with suppress(DinError):
            return container.load(self.folder / "result.din")
        asset = make()
        self.finish()
        with suppress(DinError):  # a cache that cannot be written only costs the chance to resume
            container.save(asset, self.folder / "result.din")
        return asset

    def _restore(self, state: Mapping[str, np.ndarray]) -> int:
        with (
            suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
            np.load(f"{self.folder}/state.npz") as saved,
        ):
            loaded = {name: saved[name] for name in (*state, "step")}
            if all(loaded[name].shape == array.shape for name, array in state.items()):
                for name, array in state.items():
                    array[...] = loaded[name]
                log.info("resuming after step %d", loaded["step"])
                return int(loaded["step"])
        return 0

    def _save(self, steps_done: int, state: Mapping[str, np.ndarray]) -> None:
        assert self.folder is not None
        with suppress(DinError), atomic.replacing(self.folder / "state.npz") as temporary:
            np.savez(temporary, allow_pickle=False, step=steps_done, **state)

    def steps(self, count: int, state: Mapping[str, np.ndarray]) -> Iterator[int]:
        """Yields the steps still to do. `state` is every array that a step changes, in place."""
        started = time.monotonic()
        due = started + _INTERVAL
        for step in range(self._restore(state) if self.folder else 0, count):
            yield step
            now = time.monotonic()
            # The end of a long stage is saved too, so that a stop in the next one does not repeat any of it.
            ends_long_stage = step + 1 == count and now >= started + _INTERVAL
            if self.folder and (now >= due or ends_long_stage):
                self._save(step + 1, state)
                due = time.monotonic() + max(_INTERVAL, 30 * (time.monotonic() - now))
