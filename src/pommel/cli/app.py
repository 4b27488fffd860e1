"""The table of commands, and the one place where errors become messages and exit codes."""

import argparse
import contextlib
import gc
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from pommel._base.errors import ConvergenceWarning, InputError
from pommel._base.extras import MissingExtraError
from pommel.formats.text import plain
from pommel.kernels.runtime import one_job

BAD_INPUT = 2
INTERRUPTED_WITHOUT_ANSWER = 130
PIPE_CLOSED = 141

# Each has a module of its name, with `configure(parser)` and `execute(arguments)`.
_COMMANDS = {
    "game": "Solve a zero-sum game, given the row player's payoffs or a game tree.",
    "portfolio": "Find the long-only portfolio of least risk, given past prices.",
    "image": "Denoise, deblur or inpaint an image or a volume.",
    "solve": "Solve a linear or convex quadratic program in an MPS, QPS or LP file.",
    "compile": "Compile and cache every kernel, so that no later run has to.",
    "methods": "List the methods, each with the problems that it takes.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments`, by default those of the process; return its exit code."""
    if arguments is None:
        gc.freeze()  # spares the collector the imported modules, now and when the process ends
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the report says it
            return _dispatch(sys.argv[1:] if arguments is None else arguments)
    except SystemExit as end:  # after --help
        return int(end.code or 0)
    except KeyboardInterrupt:
        return _fail("interrupted before there was an answer", INTERRUPTED_WITHOUT_ANSWER)
    except BrokenPipeError:
        with contextlib.suppress(OSError):  # or Python complains when it flushes at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (InputError, MissingExtraError) as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _fail("not enough memory for this input")


def _dispatch(given: Sequence[str]) -> int:
    parser = _Parser(
        prog="pommel",
        description="Solve games, portfolios, image problems and programs, with a proof.",
        epilog="Exit codes: 0 solved; 2 bad input; 3 stopped short, with the answer and its gap.",
    )
    parser.add_argument("--version", action="store_true", help="show the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in given[:1]:  # the others are not loaded, so that a small job starts quickly
            command = importlib.import_module(f"pommel.cli.{name}")
            command.configure(subparser)
            subparser.set_defaults(execute=command.execute)
    arguments = parser.parse_args(_with_negative_values(given))
    if "execute" in arguments:
        with contextlib.nullcontext() if given[0] == "compile" else one_job():
            return int(arguments.execute(arguments))
    if arguments.version:
        from importlib.metadata import version

        print(f"pommel {version('pommel')}")
    else:
        parser.print_help()
    return 0


def _with_negative_values(given: Sequence[str]) -> list[str]:
    """Join values such as -5% and -1e3 to their options, since argparse takes them for options."""
    words: list[str] = []
    for word in given:
        if words and re.match(r"-\.?\d", word) and re.fullmatch(r"--[a-z-]+", words[-1]):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _fail(cause: str, code: int = BAD_INPUT) -> int:
    print(f"pommel: {plain(cause)}", file=sys.stderr)
    return code
