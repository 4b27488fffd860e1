"""One primal-dual step, with step sizes that set and correct themselves."""

import math

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel.kernels.vectors import combine
from pommel.methods.auto.saddle.balance import curvature_of, first_weight, reach_and_force
from pommel.methods.auto.saddle.halves import Half
from pommel.methods.auto.saddle.inexact_prox import InexactProx
from pommel.methods.parts.restarts import rebalanced
from pommel.operators.norms import estimate_norm
from pommel.problems.forms import SaddleForm
from pommel.problems.parts import SimplePart


class PrimalDualStep:
    """The map T, with one dual step size for each piece of y.

    Piece i has the operator Kᵢ and the weight ωᵢ, its distance over x's. The steps are
    σᵢ = ηωᵢ/‖Kᵢ‖ and τ = η/Σωᵢ‖Kᵢ‖, so τΣσᵢ‖Kᵢ‖² = η² < 1 whatever the weights. A smooth term
    makes its block's prox an inner problem.
    """

    def __init__(self, form: SaddleForm, pieces: list[SimplePart], x: Array, y: Array) -> None:
        self._form = form
        self.x = Half([form.x_simple], x)
        # A smooth term ties y's pieces together.
        self.y = Half([form.y_simple] if form.y_smooth else pieces, y)
        self._x_inner = InexactProx(form.x_smooth, x) if form.x_smooth else None
        self._y_inner = InexactProx(form.y_smooth, y) if form.y_smooth else None
        self._norms = [self._norm_of(i) for i in range(len(self.y.pieces))]
        self._weights = self._first_weights()
        self._safety, self._y_moved = 0.99, 0.0
        self._set_steps()

    @property
    def tau(self) -> float:
        """The step size of x."""
        return self.x.steps[0]

    def advance(self, keep: float) -> None:
        """Apply T, reflect, and keep that share of the result against the anchor."""
        x, y, tau = self.x, self.y, self.tau
        pull = self._form.coupling.adjoint(y.point)
        if self._x_inner is None:
            x.advance(pull, -1.0, keep)
        else:
            centre = combine(1.0, x.point, -tau, pull)
            x.accept(self._x_inner.solve(centre, tau, x.point, tau * self._y_moved), keep)
        image = self._form.coupling.apply(x.reflected)
        if self._y_inner is None:
            y.advance(image, 1.0, keep)
        else:
            centre, sigma = combine(1.0, y.point, y.steps[0], image), y.steps[0]
            y.accept(self._y_inner.solve(centre, sigma, y.point, sigma * x.motion()), keep)
        if self._x_inner is not None:
            self._y_moved = y.motion()

    def error(self) -> float:
        """The length of the last step, in the norm that the step sizes give."""
        return math.sqrt(self.x.motion() + self.y.motion())

    def is_stable(self, growth: float) -> bool:
        """Whether the last step bears out the step sizes. If not, make them safer.

        `growth` is the step's length over that of the first since the anchor. A norm estimate
        that is too low, or an inner error that is too large, makes it exceed 1.
        """
        if growth <= 1:
            return True
        x, y = self.x, self.y
        size = math.sqrt(sum(h.distance(h.proposal, np.zeros(h.layout.shape)) for h in (x, y)))
        if self.error() <= 1e-12 * size:
            return True
        pairing = dot(self._form.coupling.apply(x.reflected - x.proposal), y.reflected - y.proposal)
        ratio = abs(pairing) / (math.sqrt(x.motion() * y.motion()) or math.inf)
        if not ratio <= 1:
            self._safety /= 1.05 * ratio if math.isfinite(ratio) else 2.0
            self._set_steps()
            return False
        inner = [each for each in (self._x_inner, self._y_inner) if each is not None]
        if growth > 2 and inner and inner[0].tolerance > 1e-3:
            for each in inner:
                each.tolerance /= 2
            return False
        return True

    def rebalance(self) -> None:
        """Update the weights from the distances moved since the last restart."""
        x_moved = norm(self.x.proposal - self.x.anchor)
        moves = zip(
            self._weights, self.y.layout.split(self.y.proposal - self.y.anchor), strict=True
        )
        self._weights = [rebalanced(weight, x_moved, norm(move)) for weight, move in moves]
        # A piece that rests for a while must not lose its step altogether.
        largest = max(w * size for w, size in zip(self._weights, self._norms, strict=True))
        pairs = zip(self._weights, self._norms, strict=True)
        self._weights = [max(weight, 1e-2 * largest / size) for weight, size in pairs]
        self._set_steps()

    def _set_steps(self) -> None:
        pairs = list(zip(self._weights, self._norms, strict=True))
        self.x.set_steps([self._safety / sum(weight * size for weight, size in pairs)])
        self.y.set_steps([self._safety * weight / size for weight, size in pairs])
        self._y_moved = 0.0

    def _norm_of(self, index: int) -> float:
        """‖Kᵢ‖ between the affine hulls. Where that is zero, any step is safe."""
        coupling, layout, along_x = self._form.coupling, self.y.layout, self._form.x_simple.tangent
        along_y = self.y.pieces[index].tangent

        def adjoint(piece: Array) -> Array:
            pieces = [np.zeros(shape) for shape in layout.shapes]
            pieces[index] = along_y(piece)
            return along_x(coupling.adjoint(layout.join(pieces)))

        if len(self.y.pieces) == 1:
            size = coupling.norm
        else:
            size = estimate_norm(
                lambda x: along_y(layout.split(coupling.apply(along_x(x)))[index]),
                adjoint,
                self._form.x_simple.shape,
            )
        return max(size, 1e-9 * coupling.operator.absolute_norm * (len(self.y.pieces) == 1)) or 1.0

    def _first_weights(self) -> list[float]:
        """The weights suggested by the data at the cold start, so that units do not matter."""
        form = self._form
        x, y = form.x_simple.function.start(), form.y_simple.function.start()
        x_sizes = reach_and_force(form.x_simple, form.x_smooth, x, form.coupling.adjoint(y))
        pulls = self.y.layout.split(-form.coupling.apply(x))
        rows = zip(self.y.pieces, self.y.layout.split(y), pulls, strict=True)
        y_sizes = [reach_and_force(piece, form.y_smooth, u, pull) for piece, u, pull in rows]
        pairs = list(zip(y_sizes, self._norms, strict=True))
        # What one piece shows of x's distance or force serves for the others too.
        x_sizes = (
            x_sizes[0] or max(force / size for (_, force), size in pairs),
            x_sizes[1] or max(reach * size for (reach, _), size in pairs),
        )
        bowl = curvature_of(form.x_simple, form.x_smooth)
        return [
            first_weight(x_sizes, sizes, size, (bowl, curvature_of(piece, form.y_smooth)))
            for (sizes, size), piece in zip(pairs, self.y.pieces, strict=True)
        ]
