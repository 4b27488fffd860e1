"""One primal-dual step, with step sizes that set and correct themselves."""

import math

import numpy as np

from pommel._base.arrays import Array, dot, norm
from pommel.kernels.vectors import combine, distance_squared
from pommel.methods.auto.saddle.balance import first_weight, reach_and_force
from pommel.methods.auto.saddle.inexact_prox import InexactProx
from pommel.methods.parts.restarts import rebalanced
from pommel.operators.norms import estimate_norm
from pommel.problems.forms import SaddleForm
from pommel.problems.layout import Layout
from pommel.problems.parts import SimplePart


class PrimalDualStep:
    """The map T, with one dual step size for each piece of y.

    Piece i has the operator Kᵢ and the weight ωᵢ, its distance over x's. The steps are
    σᵢ = ηωᵢ/‖Kᵢ‖ and τ = η/Σωᵢ‖Kᵢ‖, so τΣσᵢ‖Kᵢ‖² = η² < 1 whatever the weights. A smooth term
    makes its block's prox an inner problem.
    """

    def __init__(self, form: SaddleForm, pieces: list[SimplePart], x: Array, y: Array) -> None:
        self._form = form
        # A smooth term ties y's pieces together.
        self._pieces = [form.y_simple] if form.y_smooth else pieces
        self._layout = Layout([piece.shape for piece in self._pieces])
        self._x_inner = InexactProx(form.x_smooth, x) if form.x_smooth else None
        self._y_inner = InexactProx(form.y_smooth, y) if form.y_smooth else None
        self._norms = [self._norm_of(i) for i in range(len(self._pieces))]
        self._weights = self._first_weights()
        self._safety = 0.99
        self._y_moved = 0.0
        self._set_steps()

    def __call__(self, x: Array, y: Array) -> tuple[Array, Array]:
        """T(x, y)."""
        form, tau = self._form, self.tau
        centre = combine(1.0, x, -tau, form.coupling.adjoint(y))
        if self._x_inner is None:
            x_next = form.x_simple.prox(centre, tau)
        else:
            x_next = self._x_inner.solve(centre, tau, x, tau * self._y_moved)
        image = form.coupling.apply(combine(2.0, x_next, -1.0, x))
        if self._y_inner is not None:
            sigma = self._sigmas[0]
            elsewhere = sigma / tau * distance_squared(x, x_next)
            y_next = self._y_inner.solve(combine(1.0, y, sigma, image), sigma, y, elsewhere)
        else:
            y_next = self.ascend(y, image)
        if self._x_inner is not None:
            self._y_moved = self._y_distance(y, y_next)
        return x_next, y_next

    def ascend(self, y: Array, image: Array, stretch: float = 1.0) -> Array:
        """The prox step on y_simple along `image`, with each σᵢ times `stretch`."""
        split, steps = self._layout.split, [stretch * sigma for sigma in self._sigmas]
        rows = zip(self._pieces, steps, split(y), split(image), strict=True)
        return self._layout.join(
            [piece.prox(combine(1.0, u, sigma, v), sigma) for piece, sigma, u, v in rows]
        )

    def sigmas(self) -> Array:
        """The dual step size of each entry of y."""
        rows = zip(self._pieces, self._sigmas, strict=True)
        return self._layout.join([np.full(piece.shape, sigma) for piece, sigma in rows])

    def error(self, x: Array, y: Array, x_next: Array, y_next: Array) -> float:
        """The length of a step, in the norm that the step sizes give."""
        return math.sqrt(distance_squared(x, x_next) / self.tau + self._y_distance(y, y_next))

    def is_stable(self, x: Array, y: Array, x_next: Array, y_next: Array, growth: float) -> bool:
        """Whether the step bears out the step sizes. If not, make them safer.

        `growth` is the step's length over that of the first since the anchor. A norm estimate
        that is too low, or an inner error that is too large, makes it exceed 1.
        """
        if growth <= 1:
            return True
        dx, dy = x_next - x, y_next - y
        length = math.sqrt(dot(dx, dx) / self.tau * self._y_distance(y, y_next))
        ratio = abs(dot(self._form.coupling.apply(dx), dy)) / (length or math.inf)
        noise = 1e-12 * math.sqrt(dot(x, x) / self.tau + self._y_distance(y, np.zeros_like(y)))
        if self.error(x, y, x_next, y_next) <= noise:
            return True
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

    def rebalance(self, x_move: Array, y_move: Array) -> None:
        """Update the weights from the distances moved since the last restart."""
        x_moved = norm(x_move)
        moves = zip(self._weights, self._layout.split(y_move), strict=True)
        self._weights = [rebalanced(weight, x_moved, norm(move)) for weight, move in moves]
        # A piece that rests for a while must not lose its step altogether.
        largest = max(w * size for w, size in zip(self._weights, self._norms, strict=True))
        pairs = zip(self._weights, self._norms, strict=True)
        self._weights = [max(weight, 1e-2 * largest / size) for weight, size in pairs]
        self._set_steps()

    def _set_steps(self) -> None:
        pairs = list(zip(self._weights, self._norms, strict=True))
        self.tau = self._safety / sum(weight * size for weight, size in pairs)
        self._sigmas = [self._safety * weight / size for weight, size in pairs]
        self._y_moved = 0.0

    def _y_distance(self, y: Array, other: Array) -> float:
        rows = zip(self._sigmas, self._layout.split(y), self._layout.split(other), strict=True)
        return sum(distance_squared(u, v) / sigma for sigma, u, v in rows)

    def _norm_of(self, index: int) -> float:
        """‖Kᵢ‖ between the affine hulls. Where that is zero, any step is safe."""
        coupling, layout, along_x = self._form.coupling, self._layout, self._form.x_simple.tangent
        along_y = self._pieces[index].tangent

        def adjoint(piece: Array) -> Array:
            pieces = [np.zeros(shape) for shape in layout.shapes]
            pieces[index] = along_y(piece)
            return along_x(coupling.adjoint(layout.join(pieces)))

        if len(self._pieces) == 1:
            size = coupling.norm
        else:
            size = estimate_norm(
                lambda x: along_y(layout.split(coupling.apply(along_x(x)))[index]),
                adjoint,
                self._form.x_simple.shape,
            )
        return max(size, 1e-9 * coupling.operator._absolute_norm * (len(self._pieces) == 1)) or 1.0

    def _first_weights(self) -> list[float]:
        """The weights suggested by the data at the cold start, so that units do not matter."""
        form = self._form
        x, y = form.x_simple.function.start(), form.y_simple.function.start()
        x_sizes = reach_and_force(form.x_simple, form.x_smooth, x, form.coupling.adjoint(y))
        pulls = self._layout.split(-form.coupling.apply(x))
        rows = zip(self._pieces, self._layout.split(y), pulls, strict=True)
        y_sizes = [reach_and_force(piece, form.y_smooth, u, pull) for piece, u, pull in rows]
        pairs = list(zip(y_sizes, self._norms, strict=True))
        # What one piece shows of x's distance or force serves for the others too.
        x_sizes = (
            x_sizes[0] or max(force / size for (_, force), size in pairs),
            x_sizes[1] or max(reach * size for (reach, _), size in pairs),
        )
        return [first_weight(x_sizes, sizes, size) for sizes, size in pairs]
