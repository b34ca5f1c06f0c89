"""The errors that a user is meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager


class DinError(Exception):
    """A failure whose message says what went wrong. The command line exits with 1."""


class InputError(DinError, ValueError):
    """A wrong call or a bad input file. The command line exits with 2."""


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Around an import of optional dependencies: names the extra to install when one is missing."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise DinError(
            f"this needs {error.name}, which comes with the '{extra}' extra: "
            f'in a checkout, run pip install ".[{extra}]"'
        ) from error


@contextmanager
def needs_basis() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise DinError("Basis Universal needs alktx2, which has wheels only for Linux and Windows on x86-64") from error


def check_choice(option: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{option} must be one of {', '.join(map(str, choices))}, not {value!r}")
