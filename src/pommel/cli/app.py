"""The table of commands, and the one place where errors become messages and exit codes."""

import io
import logging
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from pommel._base.errors import ConvergenceWarning, InputError
from pommel._base.extras import MissingExtraError
from pommel.cli import game, image, methods, portfolio
from pommel.formats.text import plain

BAD_INPUT = 2
INTERRUPTED_WITHOUT_ANSWER = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pommel {version('pommel')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Solve games, portfolios and image problems, and prove how good each answer is.

    Exit codes: 0 solved; 2 bad input; 3 stopped short, with the answer and its gap still given.
    """


def _build() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    app.command()(game.game)
    app.command()(portfolio.portfolio)
    images = typer.Typer(
        help="Restore an image or a volume by total variation.", rich_markup_mode=None
    )
    for command in (image.denoise, image.deblur, image.inpaint):
        images.command()(command)
    app.add_typer(images, name="image")
    app.command()(methods.methods)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments`, by default those of the process; return its exit code."""
    given = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.getLogger("tifffile").disabled = True  # it logs what the error line will say
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the report says it
            command = typer.main.get_command(_build())
            code = command.main(given or ["--help"], "pommel", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        code = INTERRUPTED_WITHOUT_ANSWER
    except Exception as error:
        cause = _explain(error)
        if cause is None:
            raise
        print(f"pommel: {plain(cause)}", file=sys.stderr)
        return BAD_INPUT
    if code == INTERRUPTED_WITHOUT_ANSWER:
        print("pommel: interrupted before there was an answer", file=sys.stderr)
    return int(code or 0)


def _explain(error: Exception) -> str | None:
    """The line for an error that the user can mend, or None for a fault of the program."""
    if isinstance(error, InputError | MissingExtraError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, MemoryError):
        return "not enough memory for this input"
    # Typer's usage errors have no public base class that all of its versions share.
    if hasattr(error, "format_message"):
        command = getattr(getattr(error, "ctx", None), "command_path", "pommel")
        return f"{error.format_message()} (see '{command} --help')"
    return None
