"""One job of a library, wherever it runs."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from din.inputs.libraries import Entry
from din.system.errors import DinError

from .compressing import compress

log = logging.getLogger("din")
Message = tuple[int, str]  # a logging level and a text


@dataclass(frozen=True)
class Job:
    entry: Entry
    output: Path
    options: dict[str, Any]  # keywords of `compress`


@dataclass
class Outcome:
    """How a job ended. It holds plain data, so that it can cross between processes."""

    result: dict[str, Any] = field(default_factory=dict)  # that of `compress`
    error: str | None = None
    messages: list[Message] = field(default_factory=list)

    @classmethod
    def failure(cls, error: Exception) -> "Outcome":
        return cls(error=str(error) if isinstance(error, DinError) else f"{type(error).__name__}: {error}")


@contextmanager
def collecting_messages() -> Iterator[list[Message]]:
    """Holds back what this thread logs, and keeps the warnings and the lists of files that are passed over."""
    messages: list[Message] = []
    thread = threading.get_ident()

    def hold_back(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        text = record.getMessage().strip()
        if record.levelno >= logging.WARNING or text.startswith("passed over"):
            messages.append((record.levelno, text))
        return False

    log.addFilter(hold_back)
    try:
        yield messages
    finally:
        log.removeFilter(hold_back)


def attempt(inputs: list[Path], output: Path, options: dict[str, Any]) -> Outcome:
    """Compresses one material or model in a worker. An error is returned, so that the job fails alone."""
    log.setLevel(logging.INFO)
    with collecting_messages() as messages:
        try:
            outcome = Outcome(dict(compress(inputs, output, **options)))
        except Exception as error:
            outcome = Outcome.failure(error)
    outcome.messages = messages
    return outcome
