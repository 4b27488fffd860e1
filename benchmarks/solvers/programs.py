"""Each kind of problem as a linear, quadratic or conic program, for the general solvers.

A formulation takes an instance and `reduced`. With it the program has as few variables as can
be, and a full quadratic term; without it, least-squares residuals get variables of their own and
the matrices stay as sparse as the data. A game has its two linear programs instead.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp


@dataclass
class Program:
    """min ½xᵀPx + qᵀx with l ≤ Ax ≤ u, floor ≤ x ≤ ceiling, and Kx in a product of cones.

    Attributes:
        answer: Maps x, the multipliers of the rows (positive where u binds) and those of the
            cones to what the check wants.
        second_order: The sizes of the second-order cones.
        semidefinite: The order of the one semidefinite cone, or 0. Its rows of K hold the upper
            triangle row by row, with the entries off the diagonal times √2.
    """

    P: object
    q: np.ndarray
    A: object
    l: np.ndarray  # noqa: E741
    u: np.ndarray
    floor: np.ndarray
    answer: Callable
    K: object = None
    second_order: tuple = ()
    semidefinite: int = 0
    ceiling: np.ndarray | None = None

    def bounds(self):
        """The variables' lower and upper bounds, as two arrays."""
        return self.floor, np.full(self.q.size, np.inf) if self.ceiling is None else self.ceiling


def dense(matrix):
    """An array, whatever the storage was."""
    return matrix.toarray() if sp.issparse(matrix) else matrix


def _blocks(grid):
    """A block matrix, which is an array if all of its blocks are."""
    if all(isinstance(block, np.ndarray) for row in grid for block in row):
        return np.block(grid)
    return sp.block_array(
        [[b if b is None else sp.csr_array(b) for b in row] for row in grid], format="csr"
    )


def _widened(matrix, columns):
    matrix = sp.csr_array(matrix)
    matrix.resize(matrix.shape[0], columns)
    return matrix


def _add_squares(program, factor, b, reduced, gram=None):
    """Add ½‖factor·x − b‖² on the first variables of a program whose objective is linear."""
    count, width = factor.shape
    size = program.q.size
    if reduced:
        gram = factor.T @ factor if gram is None else gram
        if sp.issparse(gram):
            program.P = sp.block_diag([gram, sp.csr_array((size - width, size - width))])
        else:
            program.P = np.pad(gram, (0, size - width)) if size > width else gram
        program.q[:width] -= b @ factor
        return program
    program.P = sp.diags_array(np.r_[np.zeros(size), np.ones(count)])
    program.q = np.r_[program.q, np.zeros(count)]
    program.A = _blocks([[program.A, None], [_widened(factor, size), -sp.eye_array(count)]])
    program.l, program.u = np.r_[program.l, b], np.r_[program.u, b]
    program.floor = np.r_[program.floor, np.full(count, -np.inf)]
    if program.K is not None:
        program.K = _widened(program.K, size + count)
    return program


def _epigraph(matrix, answer):
    """min t over (x, t), with x on the simplex and matrix·x ≤ t."""
    count, size = matrix.shape
    rows = _blocks([[matrix, -np.ones((count, 1))], [np.ones((1, size)), np.zeros((1, 1))]])
    return Program(
        None,
        np.r_[np.zeros(size), 1],
        rows,
        np.r_[np.full(count, -np.inf), 1],
        np.r_[np.zeros(count), 1],
        np.r_[np.zeros(size), -np.inf],
        lambda x, y, cone: answer(x[:size], y[:count], cone),
    )


def _unconstrained(q, answer, **cones):
    empty = np.zeros(0)
    free = np.full(q.size, -np.inf)
    return Program(None, q, sp.csr_array((0, q.size)), empty, empty, free, answer, **cones)


def _triangle(order):
    """The indices of a semidefinite cone's rows, and their scales."""
    rows, columns = np.triu_indices(order)
    return rows, columns, np.where(rows == columns, 1, math.sqrt(2))


def matrix_game(data, reduced):
    """The row player's program if `reduced`, else the column player's. No game here is tall."""
    if reduced:
        return _epigraph(-data["payoff"].T, lambda row, column, _: (row, column))
    return _epigraph(data["payoff"], lambda column, row, _: (row, column))


def quadratic_game(data, reduced):
    factor = dense(data["B"]) if reduced else data["B"]
    program = _epigraph(data["A"], lambda x, y, _: (x, y))
    return _add_squares(program, factor, np.zeros(factor.shape[0]), reduced)


def eigenvalue(data, reduced):
    count, order, _ = data["matrices"].shape
    rows, columns, scales = _triangle(order)

    def answer(x, _, cone):
        y = np.empty((order, order))
        y[rows, columns] = y[columns, rows] = cone / scales
        return x, y

    program = _epigraph(np.zeros((0, count)), answer)
    program.K = np.vstack([-data["matrices"][:, rows, columns] * scales, rows == columns]).T
    program.semidefinite = order
    return _add_squares(program, data["C"], data["b"], reduced)


def portfolio(data, reduced):
    root, size = data["root"], data["mean"].size
    program = Program(
        None,
        np.zeros(size),
        np.vstack([np.ones(size), data["mean"]]),
        np.array([1, data["min_return"]]),
        np.array([1, np.inf]),
        np.zeros(size),
        lambda x, *_: x[:size],
    )
    return _add_squares(program, root, np.zeros(len(root)), reduced, data["covariance"])


def group_lasso(data, reduced):
    """Each group's norm is bounded by a variable of its own, in a second-order cone."""
    size, (count, length) = data["A"].shape[1], data["groups"].shape
    members = np.column_stack([size + np.arange(count), data["groups"]]).ravel()
    program = _unconstrained(
        np.r_[np.zeros(size), np.full(count, data["weight"])],
        lambda x, *_: x[:size],
        K=sp.eye_array(size + count, format="csr")[members],
        second_order=(length + 1,) * count,
    )
    return _add_squares(program, data["A"], data["b"], reduced)


def sparse_low_rank(data, reduced):
    """‖X‖_* is the least ½(tr U + tr V) with [[U, X], [Xᵀ, V]] ⪰ 0, and |X| ≤ T entrywise."""
    height, width = data["A"].shape[1], data["b"].shape[1]
    size = height * width
    rows, columns, scales = _triangle(height + width)
    corner = (rows < height) & (columns >= height)
    variables = np.empty(rows.size, int)
    variables[corner], variables[~corner] = np.arange(size), 2 * size + np.arange(rows.size - size)
    traces = data["nuclear"] / 2 * (rows == columns)[~corner]
    program = _unconstrained(
        np.r_[np.zeros(size), np.full(size, data["l1"]), traces],
        lambda x, *_: x[:size].reshape(height, width),
        K=sp.csr_array((scales, (np.arange(rows.size), variables))),
        semidefinite=height + width,
    )
    program.A = _widened(sp.kron([[1, -1], [-1, -1]], sp.eye_array(size)), program.q.size)
    program.l, program.u = np.full(2 * size, -np.inf), np.zeros(2 * size)
    factor, gram = (
        sp.kron(m, sp.eye_array(width), "csr") for m in (data["A"], data["A"].T @ data["A"])
    )
    return _add_squares(program, factor, data["b"].ravel(), reduced, gram)


def quadratic_program(data, reduced):
    free = np.full(data["q"].size, -np.inf)
    return Program(data["P"], data["q"], data["A"], data["l"], data["u"], free, lambda x, *_: x)


def linear_program(data, reduced):
    arrays = (data[key] for key in "qAlu")
    floor = np.zeros(data["q"].size)
    return Program(None, *arrays, floor, lambda x, y, _: (x, y), ceiling=data["ceiling"])
