"""The few constraints that contradict each other: a program that finds them, and their names."""

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.functions.calculus import Composition, total
from pommel.functions.entrywise import Entrywise
from pommel.functions.public.function import AlreadyBound
from pommel.operators.convert import as_map
from pommel.problems.certificates.projecting import bounds_of, domain_program, is_row_of
from pommel.problems.classes import Minimize
from pommel.problems.layout import Layout
from pommel.problems.program import Program
from pommel.problems.terms import Cost

_MOST_NAMED = 8


class LeastViolation:
    """Minimise t ≥ 0 while each row misses its bounds by at most t times its weight.

    If the least t is positive, the multipliers prove that no point meets the rows. The weights are
    uneven, so that the optimal multipliers are a single vertex. Its rows then conflict, and no
    longer do if any one is left out (Gleeson and Ryan, 1990).

    Attributes:
        problem: That program.
    """

    def __init__(self, cost: Cost, program: Program) -> None:
        from scipy import sparse

        self._cost, self._program = cost, program
        matrix = sparse.vstack([sparse.csr_array(part) for _, part in program.rows.parts], "csr")
        height, width = matrix.shape
        lower, upper = bounds_of(program.entries)
        floors, ceilings = (np.flatnonzero(np.isfinite(end[width:])) for end in (lower, upper))
        self._rows, signs = (
            np.append(floors, ceilings),
            np.repeat([-1, 1], [floors.size, ceilings.size]),
        )
        lengths = np.sqrt(matrix.power(2).sum(axis=1))
        weights = np.where(lengths > 0, lengths, 1.0) * np.random.default_rng(0).uniform(
            1, 2, height
        )
        relaxed = sparse.hstack(
            [matrix[self._rows], (-signs * weights[self._rows])[:, None]], "csr"
        )
        rows = Entrywise(
            self._rows.shape,
            np.where(signs < 0, lower[width + self._rows], -np.inf),
            np.where(signs > 0, upper[width + self._rows], np.inf),
        )
        shape, price = (width + 1,), np.append(np.zeros(width), 1.0)
        own = Entrywise(
            shape, np.append(lower[:width], 0.0), np.append(upper[:width], np.inf), linear=price
        )
        terms = [own, Composition(rows, as_map(sparse.csr_array(relaxed), "A"), None)]
        self.problem = Minimize(AlreadyBound(total(terms, shape)), shape)

    @classmethod
    def of(cls, cost: Cost) -> "LeastViolation | None":
        """The program for a cost's linear constraints, if there are any and they are stored."""
        program = domain_program(cost)
        if (
            program is None
            or not np.isfinite(bounds_of(program.entries)[:, program.rows.shape[1] :]).any()
        ):
            return None
        return cls(cost, program)

    def ray(self, multipliers: Array) -> Array:
        """The program's multipliers, laid out as those of the cost."""
        cost, program = self._cost, self._program
        height, width = program.rows.shape
        joined = np.bincount(self._rows, multipliers, height).astype(float)
        flat, edge = program.to_blocks(np.zeros(width), joined)[1], 0
        pieces = [np.zeros(shape) for shape in cost.multiplier_shapes]
        for term, piece in zip(cost.composed, pieces, strict=True):
            if is_row_of(program, term):
                piece += flat[edge : edge + piece.size].reshape(piece.shape)
                edge += piece.size
        return Layout(cost.multiplier_shapes).join(pieces)


def conflict_in_words(cost: Cost, ray: Array) -> str:
    """Name the rows that a proof of infeasibility uses, counted from 0 within each term."""
    parts, slope, sizes = [], np.zeros(cost.shape), np.zeros(cost.shape)
    for term, piece in zip(cost.composed, Layout(cost.multiplier_shapes).split(ray), strict=True):
        operator, rows = term.operator_on(cost.shape), np.flatnonzero(piece)
        slope, sizes = slope + operator.adjoint(piece), sizes + operator.absolute_adjoint(piece)
        if rows.size and not term.function.separable:
            parts.append(f"the term {term.label!r}")
        elif rows.size:
            kind = ("entry", "entries") if term.operator is None else ("row", "rows")
            parts.append(f"{_counted(rows, *kind)} of the term {term.label!r}")
    pushed = np.flatnonzero(np.abs(slope) > 1e-9 * sizes)
    if pushed.size and cost.simple.function.separable:
        parts.append(f"the bounds on {_counted(pushed, 'entry', 'entries')} of x")
    elif pushed.size:
        parts.append(f"the term {cost.simple.label!r}")
    return f"the conflict is in {'; '.join(parts)}"


def _counted(indices: NDArray[np.intp], one: str, several: str) -> str:
    names = [str(index) for index in indices[:_MOST_NAMED]]
    if len(indices) == 1:
        return f"{one} {names[0]}"
    last = f"{len(indices) - len(names):,} more" if len(indices) > len(names) else names.pop()
    return f"{several} {', '.join(names)} and {last}"
