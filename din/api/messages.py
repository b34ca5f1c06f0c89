"""Catches what one thread logs."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("din")
Message = tuple[int, str]  # a logging level and a text


@contextmanager
def collecting_messages(*, hold_back: bool = True) -> Iterator[list[Message]]:
    """Yields a list, which receives this thread's warnings and its lists of files that are passed over.

    With `hold_back`, nothing that the thread logs is shown.
    """
    messages: list[Message] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        text = record.getMessage().strip()
        if record.levelno >= logging.WARNING or text.startswith("passed over"):
            messages.append((record.levelno, text))
        return not hold_back

    log.filters.insert(0, collect)  # before that of any block around this one
    try:
        yield messages
    finally:
        log.removeFilter(collect)
