"""Keeps the names of temporary files and folders out of messages."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import DinError
from .paths import PathLike


@contextmanager
def shown_as(temporary: PathLike, name: PathLike) -> Iterator[None]:
    """Within the block, warnings and errors say `name` where they would say `temporary`."""
    # The longer goes first, since on macOS the real path ends in the other.
    spellings = sorted({os.path.realpath(temporary), str(temporary)}, key=len, reverse=True)

    def renamed(text: str) -> str:
        for spelling in spellings:
            text = text.replace(spelling, str(name))
        return text

    def rename_in(record: logging.LogRecord) -> bool:
        record.msg = renamed(record.getMessage())
        record.args = ()
        return True

    log = logging.getLogger("din")
    log.addFilter(rename_in)
    try:
        yield
    except DinError as error:
        error.args = (renamed(str(error)),)
        raise
    finally:
        log.removeFilter(rename_in)
