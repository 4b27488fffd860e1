"""What every solving command does around the solve: check its outputs, then deliver the answer."""

import contextlib
import json
import math
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pommel._base.errors import InputError
from pommel._base.extras import require
from pommel._base.files import atomic_write
from pommel.formats.csv_writer import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SOLVED = 0
STOPPED_SHORT = 3
_PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


@dataclass(frozen=True)
class Answer:
    """An answer in each form that can be asked for. A form is built only when it is."""

    converged: bool
    report: Callable[[], list[str]]
    record: Callable[[], dict[str, Any]]
    figure: Callable[[], "Figure"]
    table: Callable[[], Iterable[Sequence[str | float]]] | None = None


class Run:
    """Acts on the options of `options.add_solving`."""

    def __init__(self, arguments: Namespace) -> None:
        self.as_json: bool = arguments.json
        self.output: Path | None = arguments.output
        self.plot: Path | None = arguments.plot
        self.checkpoint: Path | None = arguments.checkpoint
        self._arguments = arguments

    def solver_options(self) -> dict[str, Any]:
        """The keyword arguments for `solve`."""
        names = ("method", "rtol", "time_limit", "max_iter", "checkpoint")
        given = {name: getattr(self._arguments, name) for name in names}
        return {**given, "progress": sys.stderr.isatty()}

    def check(self, inputs: Sequence[str | None], image: Path | None = None) -> None:
        """Refuse, before any work, what could not be written or would replace an input.

        `image` is the further output of an image command, whose answer is no table.
        """
        named = {
            "OUT": image,
            "--output": self.output,
            "--plot": self.plot,
            "--checkpoint": self.checkpoint,
        }
        taken: dict[str, str] = {}
        for option, path in named.items():
            if path is not None:
                _check_writable(option, path, inputs)
                if (other := taken.setdefault(os.path.realpath(path), option)) != option:
                    raise InputError(f"{other} and {option} both name {path}; give each its own")
        _check_suffix("--output", self.output, (".json",) if image else (".csv", ".json"))
        _check_suffix("--plot", self.plot, _PLOT_SUFFIXES)
        if self.plot:
            require("matplotlib", "plot")

    def deliver(self, answer: Answer) -> int:
        """Print the answer and write its files. Returns the exit code."""
        # Neither a closed pipe nor a full disk may cost the user the other copy of the answer.
        with interrupt_held():
            try:
                self._write_files(answer)
            finally:
                text = strict_json(answer.record()) if self.as_json else "\n".join(answer.report())
                print(text, flush=True)
        return SOLVED if answer.converged else STOPPED_SHORT

    def _write_files(self, answer: Answer) -> None:
        if self.output and self.output.suffix.lower() == ".csv" and answer.table:
            write_csv(self.output, answer.table())
        elif self.output:
            with atomic_write(self.output) as file:
                file.write(strict_json(answer.record()).encode() + b"\n")
        if self.plot:
            _save_figure(self.plot, answer)


@contextlib.contextmanager
def interrupt_held() -> Iterator[None]:
    """Ignore the first Ctrl-C, so that an answer that is ready gets written."""
    usual = signal.default_int_handler
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not usual:
        yield
        return
    signal.signal(signal.SIGINT, lambda number, _: signal.signal(number, usual))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


@contextlib.contextmanager
def in_option_names(*names: str) -> Iterator[None]:
    """Make the library's errors speak of --min-return, say, where they name `min_return`."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for name in names:
            message = message.replace(name, "--" + name.replace("_", "-"))
        raise InputError(message) from None


def strict_json(record: object) -> str:
    """JSON in ASCII, with null for a number that is not finite."""

    def finite(value: object) -> object:
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(finite(record), indent=2, allow_nan=False)


def _check_suffix(option: str, path: Path | None, suffixes: Sequence[str]) -> None:
    if path is not None and path.suffix.lower() not in suffixes:
        raise InputError(f"{option} {path}: the name must end in {' or '.join(suffixes)}")


def _check_writable(option: str, path: Path, inputs: Sequence[str | None]) -> None:
    folder = Path(os.path.realpath(path)).parent
    for given in filter(None, inputs):
        with contextlib.suppress(OSError):
            status = os.fstat(sys.stdin.fileno()) if given == "-" else os.stat(given)
            if os.path.samestat(status, path.stat()):
                raise InputError(f"{option} {path} would replace the input; choose another name")
    if path.is_dir():
        raise InputError(f"{option} {path} is a folder; name a file in it")
    if not folder.is_dir():
        raise InputError(f"{option} {path}: the folder does not exist")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"{option} {path}: no permission to write there")


def _save_figure(path: Path, answer: Answer) -> None:
    with warnings.catch_warnings(), atomic_write(path) as file:
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        answer.figure().savefig(file, format=path.suffix.lower()[1:], dpi=150)
