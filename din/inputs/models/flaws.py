"""One flaw must not refuse a whole model: the flawed part is mended or dropped, and the user is told."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from din.system.errors import InputError
from din.system.names import printable

log = logging.getLogger("din")
_MOST_SHOWN = 10


class Flaw(ValueError):
    """Its message names the key or the line at fault, but not the file."""


class Flaws:
    def __init__(self, path: Path) -> None:
        self.path, self._messages, self._causes = path, dict[str, None](), list[str]()
        self.copying = False  # whether the file is read to be copied, which keeps the parts that din cannot read

    def note(self, message: str) -> None:
        self._messages[printable(message)] = None

    def drop(self, part: str, error: Exception) -> None:
        """Notes that an error has cost a part."""
        self._causes.append(str(error).removeprefix(f"{self.path}: "))
        fate = "cannot be read, and stays as it is" if self.copying else "is left out"
        self.note(f"{part} {fate}: {self._causes[-1]}")

    @contextmanager
    def dropping(self, part: str) -> Iterator[None]:
        """A flaw ends the block, and costs only that part."""
        try:
            yield
        except (Flaw, InputError) as error:
            self.drop(part, error)

    def report(self) -> None:
        for message in list(self._messages)[:_MOST_SHOWN]:
            log.warning("%s: %s", self.path, message)
        if len(self._messages) > _MOST_SHOWN:
            log.warning("%s: and %d more flaws", self.path, len(self._messages) - _MOST_SHOWN)

    def nothing_left(self) -> InputError:
        first = next(iter(self._causes or self._messages), None)
        return InputError(f"{self.path}: has no triangles to draw" + (f": {first}" if first else ""))
