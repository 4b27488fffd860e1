"""An interior point with its errors, and the Newton directions from it."""

import math
from typing import Any, NamedTuple

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel.kernels import interior as kernels
from pommel.kernels.plain import sized
from pommel.kernels.runtime import Kernel
from pommel.methods.auto.interior import losses
from pommel.methods.auto.interior.cones import ConePoint, ConeStep
from pommel.methods.auto.interior.pieces import Newton, Pieces
from pommel.methods.auto.interior.start import cold_start
from pommel.methods.auto.interior.units import Units
from pommel.operators.factor import System

# A Newton direction is refined until its residual is this share of the point's own error.
_REFINED = 1e-4
# The relative residual that shows the factors to be broken.
_BROKEN = 1e-4


class Direction(NamedTuple):
    """A Newton direction, the longest steps along it, and the gap that they would leave."""

    dx: Array
    duals: Array
    primal: float
    dual: float
    gap: float
    cones: ConeStep | None


class InteriorPoint:
    """The current point, linearised. It begins at the cold start.

    Attributes:
        z: [x, Kx].
        y: The slope of each entry's function. Those of the rows are their multipliers.
        sizes: Those of z and of y, in equilibrated units.
        gap: The sum of the complementary products.
        gap_error: The same, relative to the sizes of z and y.
        primal_error: The relative residual of the pieces' and the cones' equations.
        dual_error: The relative residual of Hx + y[:n] + Kᵀy[n:] = 0.
    """

    def __init__(self, pieces: Pieces, system: Newton, units: Units) -> None:
        self._pieces, self._system, self._units = pieces, system, units
        self._sides = int(np.count_nonzero(np.isfinite(pieces.data[2:])))
        self._newton, self._aims = np.empty((4, len(pieces.at))), np.zeros((2, len(pieces.at)))
        self._entry = np.empty((4, pieces.count))
        self.y = self._entry[0]
        self._cones: ConePoint | None = None
        self._point, y = cold_start(pieces, system, units, *losses.first_model(pieces))
        if pieces.cones is not None:
            self._conic = rows = pieces.size + pieces.cones.rows
            image, unit = pieces.image(self._point.x)[rows], units.of_entries[rows]
            self._cones = ConePoint(pieces.cones, image, y[rows], unit, units.first_sizes)
            self._sides += len(pieces.cones.starts)
        self._linearise()

    @property
    def multipliers(self) -> Array:
        """Those of the program's rows."""
        return self._pieces.multipliers(self.z, self._point.duals[0], self.y)

    @property
    def error(self) -> float:
        """The largest of the three relative errors."""
        return max(self.primal_error, self.dual_error, self.gap_error)

    @property
    def level(self) -> float:
        """The objective, whether or not the constraints hold."""
        curved = losses.value(self._pieces, self.z, self._point.duals)
        return self._bent + self._pieces.level(self.z) + curved

    @property
    def doubt(self) -> float:
        """How far the objective may be from the optimum, to first order."""
        return float(self.gap + self._missed + np.abs(self._residual) @ np.abs(self._point.x))

    def _run(self, kernel: Kernel, *arguments: Any) -> Any:
        return sized(kernel, self._pieces.count)(*arguments)

    def _linearise(self) -> None:
        pieces, (x, duals), units = self._pieces, self._point, self._units
        size, unit = pieces.size, units.of_entries[: pieces.size]
        self.z = z = pieces.image(x)
        self.gap, self._missed, missed, length, force = self._run(
            kernels.linearise, pieces.at, pieces.data, duals, z, *losses.model(pieces, z, duals),
            units.table, size, self._newton, self._entry,
        )  # fmt: skip
        if (cones := self._cones) is not None:
            cones.linearise(z[self._conic])
            self.y[self._conic], theirs = -cones.multiplier, units.of_entries[self._conic]
            self.gap += cones.gap
            self._missed += np.abs(cones.miss) @ np.abs(cones.multiplier)
            missed += norm(cones.miss / theirs) ** 2
            length += norm(cones.slack / theirs) ** 2
            force += norm(cones.multiplier * theirs) ** 2
        self._residual = pieces.rows.adjoint(self.y[size:])
        self._residual += self.y[:size]
        length, force, self._bent = math.sqrt(length), math.sqrt(force), 0.0
        if pieces.hessian is not None:
            curved = pieces.hessian @ x
            self._residual += curved
            force, self._bent = max(force, norm(curved * unit)), 0.5 * dot(x, curved)
        # A size that the gap dwarfs is small by chance, as when the multipliers start at zero.
        root, ratio = math.sqrt(max(self.gap, 0.0)), math.sqrt(units.ratio)
        self.sizes = max(length, root / ratio), max(force, root * ratio)
        self.primal_error = math.sqrt(missed) / (length or 1.0)
        self.dual_error = norm(self._residual * unit) / (force or 1.0)
        self.gap_error = self.gap / (math.prod(self.sizes) or 1.0)

    def _factor(self, shift: float) -> None:
        self._system.scales = self._units.scales
        if self._cones is None or isinstance(self._system, System):
            self._system.factor(self._entry[2], shift)
        else:
            self._system.factor(self._entry[2], shift, self._cones.scaling)

    def _direction(
        self, refine: bool, target: float = 0.0, past: ConeStep | None = None
    ) -> Direction:
        """The direction towards the products in `_aims`, and for the cones towards `target`."""
        at, size, cones = self._pieces.at, self._pieces.size, self._cones
        rhs, duals = np.empty(self._pieces.count), np.empty((3, len(at)))
        tables = self._newton, self._aims, self._entry
        self._run(kernels.right_side, at, *tables, self._residual, rhs)
        if cones is not None:
            rhs[self._conic] = cones.right_side(target, past)
        if refine:
            enough = _REFINED * min(self.error, 1.0) * math.sqrt(math.prod(self.sizes))
            solution = self._system.solve(rhs, enough=enough, broken=_BROKEN)[0]
        else:
            solution = self._system.solve_shifted(rhs)
        step, paces = None, (0.5, 0.5)  # no step is longer than 2
        if cones is not None:
            moved = self._pieces.image(solution[:size])
            step = cones.step(moved[self._conic], solution[self._conic])
            paces = max(step.primal, 0.5), max(step.dual, 0.5)
        primal, dual, gap = self._run(
            kernels.expand, at, self._point.duals, *tables, solution, size, duals, *paces
        )
        if cones is not None and step is not None:
            gap += dot(*cones.after(step, min(primal, 1.0), min(dual, 1.0)))
        return Direction(solution[:size], duals, primal, dual, gap, step)
