"""One job of a library, wherever it runs."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from din.inputs.libraries import Entry
from din.system.errors import DinError

from .compressing import compress_with
from .messages import Message, collecting_messages

log = logging.getLogger("din")


@dataclass(frozen=True)
class Job:
    entry: Entry
    output: Path
    options: dict[str, Any]  # keywords of `compress_with`


@dataclass
class Outcome:
    """How a job ended. It holds plain data, so that it can cross between processes."""

    result: dict[str, Any] = field(default_factory=dict)  # that of `compress`
    error: str | None = None
    messages: list[Message] = field(default_factory=list)
    shared_files: dict[str, bytes] = field(default_factory=dict)  # by their names, from a worker on another disk

    @classmethod
    def failure(cls, error: Exception) -> "Outcome":
        return cls(error=str(error) if isinstance(error, DinError) else f"{type(error).__name__}: {error}")


def attempt(inputs: list[Path], output: Path, options: dict[str, Any]) -> Outcome:
    """Compresses one material or model in a worker. An error is returned, so that the job fails alone."""
    log.setLevel(logging.INFO)
    with collecting_messages() as messages:
        try:
            outcome = Outcome(dict(compress_with(inputs, output, options)))
        except Exception as error:
            outcome = Outcome.failure(error)
    outcome.messages = messages
    return outcome
