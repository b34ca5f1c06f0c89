"""The command line. Commands import what they need when they run, so that `din --help` is instant."""

import io
import logging
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from din import __version__
from din.system.errors import DinError, InputError
from din.system.names import printable

from . import compress, files, rendering, train

_INTERRUPTED = 130


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Runs a command. Typer prints a usage error itself, so an argument that it quotes is made printable here."""
        arguments = list(ctx.args)
        try:
            return super().invoke(ctx)
        except Exception as error:
            if isinstance(message := getattr(error, "message", None), str):
                for argument in arguments:
                    message = message.replace(argument, printable(argument))
                vars(error)["message"] = message
            raise


app = typer.Typer(
    cls=_Commands,
    help="Differentiable indirection: learned lookup tables in place of textures and BRDFs.",
    epilog="Add --debug to any command to see tracebacks.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(rendering.app)
app.add_typer(compress.app)
app.add_typer(files.app)
app.add_typer(train.app, name="train")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"din {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(
            ("warning: " if record.levelno >= logging.WARNING else "") + printable(record.getMessage()), file=sys.stderr
        )


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 for success, 2 for a wrong call or bad input, and 1 for anything else."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no error
    log = logging.getLogger("din")
    log.handlers = [_Messages()]
    log.setLevel(logging.INFO)
    try:
        app([argument for argument in arguments if argument != "--debug"], prog_name="din")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            print("interrupted: no output is half written, and long training resumes if run again", file=sys.stderr)
        raise
    except Exception as error:
        if "--debug" in arguments:
            raise
        error = DinError("out of memory") if isinstance(error, MemoryError) else error
        known = isinstance(error, DinError)
        message = error if known else f"{type(error).__name__}: {error} (--debug shows the traceback)"
        print(f"error: {printable(message)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
