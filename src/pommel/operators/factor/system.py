"""The linear system of a Newton step, whichever way it is factored."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, norm
from pommel.operators.factor.rows import Rows


class System(ABC):
    """[H + diag(d), Kᵀ; K, −diag(w)] for fixed H ⪰ 0 and K, and changing d, w ≥ 0.

    A vector holds an entry for each column of K and then one for each row. Making a system does
    no numerical work, so its price can be read first.

    Attributes:
        hessian: H, as a dense or CSR array with both triangles, or None.
        rows: K.
        scales: The units in which shifts and errors are measured, as from `equilibrate`.
        factor_time: The nanoseconds of one factorisation.
        solve_time: The nanoseconds of one solve without refinement.
        memory: The bytes that the factors take.
    """

    factor_time: float
    solve_time: float
    memory: float

    def __init__(self, hessian: Any, rows: Rows) -> None:
        self.hessian, self.rows, self.size = hessian, rows, rows.shape[1]
        self.scales = np.ones(sum(rows.shape))
        self._signs = np.repeat([1.0, -1.0], rows.shape[::-1])
        self._diagonal = np.zeros_like(self.scales)

    def product(self, vector: Array) -> Array:
        """[H, Kᵀ; K, 0]·vector."""
        x = vector[: self.size]
        top = self.rows.adjoint(vector[self.size :])
        if self.hessian is not None:
            top += self.hessian @ x
        return np.concatenate([top, self.rows.apply(x)])

    def refresh(self) -> None:
        """Take note that entries of K were changed in place. Its pattern must be the same."""
        vars(self.rows).pop("sparse_columns", None)

    def factor(self, diagonal: Array, shift: float | Array = 1e-8) -> None:
        """Factor for `diagonal` = [d, w], with shift/scales² added to it in the factors only.

        Raises:
            LinAlgError: If rounding destroys the factors. A larger shift mends that.
        """
        work.record("Newton", "solves")
        self._diagonal, self._shift = self._signs * diagonal, shift
        self._factor(diagonal + shift / (self.scales * self.scales))

    def solve(
        self,
        rhs: Array,
        tolerance: float = 1e-12,
        steps: int = 5,
        *,
        enough: float = 0.0,
        broken: float | None = None,
    ) -> tuple[Array, float]:
        """The solution, refined against the system without the shift, and its relative residual.

        Refinement takes conjugate residual steps. Unlike plain ones they never raise the residual,
        and each removes one direction that the shift has swamped. They end at the relative residual
        `tolerance`, or at the absolute one `enough`.

        Raises:
            LinAlgError: If the residual stays above `broken`, even in the shifted system.
        """
        solution, scales = self.solve_shifted(rhs), self.scales
        residual = scales * (rhs - self._apply(solution))
        whole = norm(scales * rhs) or 1.0
        error = norm(residual) / whole
        first = None if broken is None or error <= broken else (solution.copy(), residual.copy())
        earlier: list[tuple[Array, Array]] = []
        while error > max(tolerance, enough / whole) and len(earlier) < steps:
            direction = self.solve_shifted(residual / scales)
            image = scales * self._apply(direction)
            for old_direction, old_image in earlier:
                overlap = image @ old_image
                direction -= overlap * old_direction
                image -= overlap * old_image
            length = norm(image)
            if not 0 < length < np.inf:
                break
            direction /= length
            image /= length
            gain = residual @ image
            residual -= gain * image
            error, before = norm(residual) / whole, error
            if not error < 0.95 * before:  # what is left is rounding, or has no solution
                error = before
                break
            solution += gain * direction
            earlier.append((direction, image))
        if broken is not None and first is not None and not error <= broken:
            shifted = first[1] - self._signs * self._shift * first[0] / scales
            if not norm(shifted) <= broken * whole:
                raise np.linalg.LinAlgError("rounding has destroyed the factors")
        return solution, error

    @abstractmethod
    def solve_shifted(self, rhs: Array) -> Array:
        """The solution of the shifted system, straight from the factors."""

    @abstractmethod
    def _factor(self, diagonal: Array) -> None:
        """Factor for a positive diagonal."""

    def _apply(self, vector: Array) -> Array:
        image = self.product(vector)
        image += self._diagonal * vector
        return image
