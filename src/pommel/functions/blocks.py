"""Functions side by side, each of its own block of one flat variable."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.base import BLOCK_TRAITS, Bound, inherit
from pommel.functions.data import compact
from pommel.functions.entrywise import Entrywise, end_to_end
from pommel.functions.plain import Groups, Piecewise

# Up to this many entries a block, one pass over arrays of numbers beats a call for each block.
_SHORT = 500
# Up to this many dense rows are joined without SciPy.
_FEW_ROWS = 8


def side_by_side(parts: Sequence[Bound]) -> Bound:
    """f₁(x₁) + f₂(x₂) + …, where x is the flat concatenation of x₁, x₂, …."""
    label = ", ".join(dict.fromkeys(part.label for part in parts))
    entrywise = [part for part in parts if isinstance(part, Entrywise)]
    if len(entrywise) == len(parts) and sum(part.size for part in parts) <= _SHORT * len(parts):
        return end_to_end(entrywise).marked(label)
    return Blocks(parts).marked(label)


class Blocks(Bound):
    """The separable sum of `parts`, which have a prox."""

    def __init__(self, parts: Sequence[Bound]) -> None:
        ends = list(accumulate((part.size for part in parts), initial=0))
        super().__init__((ends[-1],))
        self.parts, self.spans = tuple(parts), [slice(*pair) for pair in pairwise(ends)]
        inherit(self, parts, BLOCK_TRAITS)
        self.strong_convexity = min(part.strong_convexity for part in parts)
        constants = [part.lipschitz for part in parts if part.lipschitz is not None]
        self.lipschitz = max(constants) if len(constants) == len(parts) else None
        self.diameter = math.hypot(*(part.diameter for part in parts))
        self.dual_diameter = math.hypot(*(part.dual_diameter for part in parts))
        self.prox_cost = sum(part.prox_cost for part in parts)
        self.gradient_cost = sum(part.gradient_cost for part in parts)

    def split(self, *arrays: Any) -> Iterator[tuple[Any, ...]]:
        """Each part with its piece of each array. A number is every part's piece."""
        for part, span in zip(self.parts, self.spans, strict=True):
            yield part, *(a[span].reshape(part.shape) if np.ndim(a) else a for a in arrays)

    def _each(self, method: str, *arrays: Any) -> list[Any]:
        return [getattr(part, method)(*pieces) for part, *pieces in self.split(*arrays)]

    def _joined(self, method: str, *arrays: Any) -> Any:
        pieces = self._each(method, *arrays)
        return None if any(p is None for p in pieces) else np.concatenate(pieces, axis=None)

    def _stepped(self, method: str, x: Array, step: Any) -> Array:
        """A part that is not separable gets one step, if its share of the steps is one number."""
        moved = [
            getattr(part, method)(piece, own if part.separable else compact(own))
            for part, piece, own in self.split(x, step)
        ]
        return np.concatenate(moved, axis=None)

    def value(self, x: Array) -> float:
        return float(sum(self._each("value", x)))

    def gradient(self, x: Array) -> Any:
        return self._joined("gradient", x)

    def second_derivative(self, z: Array) -> Any:
        return self._joined("second_derivative", z)

    def prox(self, x: Array, step: Any) -> Any:
        return self._stepped("prox", x, step)

    def magnitude(self, x: Array) -> float:
        return float(sum(abs(f.value(piece)) + f.magnitude(piece) for f, piece in self.split(x)))

    def nearest(self, x: Array) -> Any:
        return self._joined("nearest", x)

    def tangent(self, v: Array) -> Any:
        return self._joined("tangent", v)

    def start(self) -> Any:
        return self._joined("start")

    def conjugate_value(self, v: Array) -> float:
        return float(sum(self._each("conjugate_value", v)))

    def conjugate_prox(self, v: Array, step: Any) -> Any:
        return self._stepped("conjugate_prox", v, step)

    def conjugate_gradient(self, v: Array) -> Any:
        return self._joined("conjugate_gradient", v)

    def nearest_dual(self, v: Array) -> Any:
        return self._joined("nearest_dual", v)

    def dual_scale(self, v: Array) -> float:
        return float(min(self._each("dual_scale", v)))

    def allowed_scales(self, scales: Array) -> Any:
        return self._joined("allowed_scales", scales)

    def piecewise(self) -> Piecewise | None:
        forms = self._each("piecewise")
        return joined_pieces(forms) if all(forms) else None

    def groups(self) -> Groups | None:
        members: list[Any] = []
        starts, weights, entries = [], [], []
        for part, span in zip(self.parts, self.spans, strict=True):
            form = part.piecewise() if part.separable else part.groups()
            if form is None:
                return None
            entries.append(form.entries)
            if isinstance(form, Groups):
                starts.append(form.starts + sum(map(len, members)))
                members.append(form.members + span.start)
                weights.append(form.weights)
        if not members:
            return None
        indices = np.concatenate(members), np.concatenate(starts)
        return Groups(*indices, np.concatenate(weights), end_to_end(entries))


def joined_pieces(parts: Sequence[Piecewise]) -> Piecewise:
    """The sum of functions of consecutive blocks. The extra variables of all of them come last."""
    entries = end_to_end([part.entries for part in parts])
    lower = np.concatenate([part.lower for part in parts])
    upper = np.concatenate([part.upper for part in parts])
    if not len(lower):
        return Piecewise(entries)
    blocks = [np.zeros((0, p.entries.size)) if p.matrix is None else p.matrix for p in parts]
    if len(lower) <= _FEW_ROWS and all(isinstance(block, np.ndarray) for block in blocks):
        grid = [[a if a is b else np.zeros((len(a), b.shape[1])) for b in blocks] for a in blocks]
        matrix: Any = np.block(grid)
    else:
        from scipy import sparse

        matrix = sparse.block_diag([sparse.csr_array(block) for block in blocks], format="csr")
    if extra := sum(part.extra for part in parts):
        is_extra = [np.arange(p.entries.size) >= p.entries.size - p.extra for p in parts]
        order = np.argsort(np.concatenate(is_extra), kind="stable")
        matrix, entries = matrix[:, order], replace(entries.take(order), constant=entries.constant)
    return Piecewise(entries, matrix, lower, upper, extra)
