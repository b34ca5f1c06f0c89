"""The progress bar of the training commands."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from din.system.progress import listeners


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, float | None], None]]:
    """Yields a function of (fraction done, PSNR so far). Off a terminal it prints a line per tenth."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[psnr]}"),
        TimeElapsedColumn(),
    )
    tenths, shown = 0, set[str]()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=1.0, psnr="", visible=False)

        def report(fraction: float, psnr: float | None) -> None:
            nonlocal tenths
            quality = "" if psnr is None else f"{psnr:.2f} dB"
            bar.update(task, completed=fraction, psnr=quality, visible=True)
            if not console.is_terminal and int(fraction * 10) > tenths:
                tenths = int(fraction * 10)
                console.print(f"{title} {fraction:4.0%}  {quality}", markup=False, highlight=False)

        def show(note: str) -> None:
            bar.update(task, description=f"{title} ({note})" if note else title, visible=True)
            if note and not console.is_terminal and note not in shown:
                shown.add(note)
                console.print(f"{title}: {note}", markup=False, highlight=False)

        listeners.append(show)
        try:
            yield report
        finally:
            listeners.remove(show)
