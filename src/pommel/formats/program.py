"""Linear and convex quadratic programs in MPS, QPS and LP files, parsed by HiGHS.

HiGHS passes over some damage with a warning, or in silence. That is refused here, since the answer
would be that of another program.
"""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel._base.extras import require
from pommel.formats.mps import MpsText
from pommel.formats.source import Source
from pommel.formats.text import decode, quoted, shortened
from pommel.functions import Box, Function, Linear, Quadratic
from pommel.problems.classes import Minimize

_LP_START = re.compile(r"^\s*(min|max)(imi[sz]e|imum)?\b", re.IGNORECASE | re.MULTILINE)
# HiGHS drops coefficients up to this size, and takes no lower limit.
_SMALLEST = 1e-12
_OPTIONS = {"log_to_console": False, "small_matrix_value": _SMALLEST, "large_matrix_value": np.inf}
# Its warnings that mean that part of the file was lost, and those that only say how it is read.
_DAMAGE = re.compile("not defined|duplicate nonzero|same name|constant is ignored")
_ROUTINE = re.compile(r"with spaces|fixed format|section: ignored \d")


@dataclass(frozen=True)
class Program:
    """Minimise or maximise ½xᵀ·hessian·x + costᵀx + constant, with bounds on x and on matrix·x.

    `matrix` is a CSR array, and so is `hessian` unless it is None.
    """

    variables: list[str]
    constraints: list[str]
    maximize: bool
    hessian: Any
    cost: Array
    constant: float
    lower: Array
    upper: Array
    matrix: Any
    row_lower: Array
    row_upper: Array

    @property
    def sign(self) -> float:
        """The factor that makes the objective one to minimise."""
        return -1.0 if self.maximize else 1.0

    def problem(self) -> Minimize:
        """The program as a minimisation, whose multipliers are those of the constraints."""
        objective: Function = Linear(self.sign * self.cost) + Box(self.lower, self.upper)
        if self.hessian is not None:
            objective += self._quadratic()
        if self.constraints:
            objective += Box(self.row_lower, self.row_upper).of(self.matrix)
        return Minimize(objective + self.sign * self.constant, len(self.variables))

    def _quadratic(self) -> Function:
        try:
            return Quadratic(self.sign * self.hessian)
        except InputError:
            raise InputError(
                "the program is not convex: its quadratic objective curves "
                f"{'up' if self.maximize else 'down'}wards in some direction, and is to be "
                f"{'maximised' if self.maximize else 'minimised'}"
            ) from None


def read_program(source: Source, encoding: str | None = None) -> Program:
    """The program in a file, whose format is told from its contents."""
    text = decode(source, encoding).replace("\u2212", "-").replace("\xa0", " ")
    if (mps := MpsText(source, text)).recognised:
        program = _program(source, _parsed(source, mps.mended(), "MPS"))
        mps.check_declared(program.variables[-1])
    elif _LP_START.search(text):
        program = _program(source, _parsed(source, text, "LP"))
    else:
        raise source.error("not an MPS, QPS or LP file: it has neither ROWS nor an objective")
    _check_bounds(source, "variable", program.variables, program.lower, program.upper)
    _check_bounds(source, "constraint", program.constraints, program.row_lower, program.row_upper)
    return program


def _parsed(source: Source, text: str, kind: str) -> Any:
    """HiGHS's model. It reads only files, and tells their format by the suffix."""
    highspy = require("highspy", "programs")
    highs, log = highspy.Highs(), []
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder, source.parsing(kind):
        path = Path(folder, f"program.{kind.lower()}")
        path.write_bytes(text.encode() + b"\n")
        failed = highs.readModel(str(path)) == highspy.HighsStatus.kError
    errors = [entry for entry in log if entry.startswith("ERROR")]
    warnings = [entry for entry in log if entry.startswith("WARNING")]
    if failed or (errors := list(filter(_DAMAGE.search, warnings))):
        row, cause = _place_and_cause(errors[0] if errors else "HiGHS gives no reason", path)
        if re.search("quadratic (rows|constraints)|SOS", cause, re.IGNORECASE):
            raise source.error(f"only linear constraints can be solved ({cause})", row)
        raise source.error(f"not a sound {kind} file: {cause}", row)
    told = [_place_and_cause(each, path)[1] for each in warnings if not _ROUTINE.search(each)]
    source.notes.extend(f"In reading the file: {cause}." for cause in list(dict.fromkeys(told))[:5])
    return highs.getModel()


def _place_and_cause(entry: str, path: Path) -> tuple[int | None, str]:
    """The line that an entry of HiGHS's log points to, if any, and its first line."""
    place = re.search(rf"{path.name}:(\d+)", entry)
    cause = re.sub(r"^(ERROR|WARNING):|(:| is) ignored$", "", entry.splitlines()[0].strip())
    return int(place[1]) if place else None, shortened(cause.replace(str(path), "the file"), 160)


def _program(source: Source, model: Any) -> Program:
    from scipy.sparse import csc_array, tril

    def matrix_of(stored: Any, rows: int) -> Any:
        arrays = np.array(stored.value_, float), stored.index_, stored.start_
        return csc_array(arrays, shape=(rows, lp.num_col_)).tocsr()

    lp = model.lp_
    variables = list(lp.col_names_)
    if not variables:
        raise source.error("the program has no variables")
    kinds = zip(variables, lp.integrality_, strict=False)
    if discrete := [name for name, kind in kinds if kind.name != "kContinuous"]:
        others = f" (and {len(discrete) - 1:,} more)" if discrete[1:] else ""
        raise source.error(
            f"variable {quoted(discrete[0])}{others} is integer or semi-continuous, and only "
            "continuous programs can be solved; use a mixed-integer solver such as HiGHS"
        )
    hessian = None
    if np.any(model.hessian_.value_):
        stored = matrix_of(model.hessian_, lp.num_col_)
        hessian = (tril(stored) + tril(stored, -1).T).tocsr()
    cost = np.array(lp.col_cost_, float)
    if not np.isfinite(cost).all():
        raise source.error(f"the cost of {quoted(variables[np.abs(cost).argmax()])} is infinite")
    return Program(
        variables=variables,
        constraints=_distinct(lp.row_names_),
        maximize=lp.sense_.name == "kMaximize",
        hessian=hessian,
        cost=cost,
        constant=lp.offset_,
        lower=np.array(lp.col_lower_, float),
        upper=np.array(lp.col_upper_, float),
        matrix=matrix_of(lp.a_matrix_, lp.num_row_),
        row_lower=np.array(lp.row_lower_, float),
        row_upper=np.array(lp.row_upper_, float),
    )


def _distinct(names: list[str]) -> list[str]:
    """Constraints' names. One that is missing or repeated is told by its number, from 1."""
    found: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = f"#{number}" if re.fullmatch(r"(HiGHS_R\d+)?", name) else name
        found[f"{name} #{number}" if name in found else name] = None
    return list(found)


def _check_bounds(source: Source, kind: str, names: list[str], lower: Array, upper: Array) -> None:
    for index in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        hint = "; a lower bound is 0 unless the file gives another" if lower[index] == 0 else ""
        raise source.error(
            f"{kind} {quoted(names[index])} has no value between its lower bound "
            f"{lower[index]:g} and its upper bound {upper[index]:g}{hint}"
        )
