"""How long work reports back."""

from collections.abc import Callable

# Called with the fraction done and, where there is one, the PSNR so far.
Progress = Callable[[float, float | None], None]
listeners: list[Callable[[str], None]] = []  # of `announce`


def silent(fraction: float, psnr: float | None) -> None:
    pass


def part(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a stage that takes the whole from `start` to `end`."""
    return lambda fraction, psnr: progress(start + (end - start) * fraction, psnr)


def announce(note: str) -> None:
    """Says why progress has stalled, or with "" that it goes on."""
    for listener in listeners:
        listener(note)
