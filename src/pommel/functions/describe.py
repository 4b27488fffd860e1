"""What a bound function is, as plain data. Other layers ask here, and never test its class."""

from typing import NamedTuple

import numpy as np

from pommel._base.arrays import Array
from pommel.functions.base import Bound
from pommel.functions.blocks import Blocks, side_by_side
from pommel.functions.callables import OwnSmooth
from pommel.functions.cropped import CroppedNorm
from pommel.functions.data import Numbers
from pommel.functions.entrywise import Entrywise, box
from pommel.functions.kinds import DualBall
from pommel.functions.losses import NegativeEntropy, PoissonLoss
from pommel.functions.norms import AxisNorm, SparseGroups
from pommel.functions.polytopes import CutSimplex
from pommel.functions.quadratic import QuadraticForm
from pommel.functions.simplex import SimplexSet
from pommel.functions.spectral import SpectraplexSet
from pommel.functions.tilted import Tilted, multiple, split_tilt
from pommel.functions.tree import Tree
from pommel.functions.treeplex import TreeplexSet
from pommel.functions.wrappers import Shifted, Weighted, shifted, unscaled
from pommel.operators.base import LinearMap


def entrywise_of(function: Bound) -> Entrywise | None:
    """The function as one `Entrywise` of its own shape, however it is held."""
    if isinstance(function, Entrywise):
        return function
    form = function.piecewise() if function.separable else None
    return None if form is None else form.entries.reshaped(function.shape)


def is_zero(function: Bound) -> bool:
    """Whether the function is 0 everywhere, and no set."""
    f = function
    return isinstance(f, Entrywise) and f.quadratic and not (f.curved or f.tilted or f.constant)


class Tilt(NamedTuple):
    """core(x) + curvature·½‖x − center‖² + ⟨linear, x⟩ + constant. None stands for zeros."""

    core: Bound
    curvature: float = 0.0
    center: Array | None = None
    linear: Array | None = None
    constant: float = 0.0


def tilt_of(function: Bound) -> Tilt:
    """The function with its linear term, and a square that is alike in all entries, set apart."""
    core, tilt = split_tilt(function)

    def full(numbers: Numbers) -> Array | None:
        if isinstance(numbers, np.ndarray):
            return numbers
        return np.full(function.shape, numbers) if numbers else None

    center = full(tilt.center) if tilt.curved else None
    return Tilt(core, tilt.curvature, center, full(tilt.linear), tilt.constant)


def quadratic_of(function: Bound) -> tuple[float, LinearMap] | None:
    """The weight w and the operator Q if the function is w·½xᵀQx, written with a matrix."""
    weight, core = unscaled(function)
    return (weight, core.operator) if isinstance(core, QuadraticForm) else None


def counts_of(function: Bound) -> tuple[float, Array] | None:
    """The weight and the counts, if the function is a multiple of a Poisson loss."""
    weight, core = unscaled(function)
    return (weight, core.counts) if isinstance(core, PoissonLoss) else None


class SimplexData(NamedTuple):
    """Σx = total, lower ≤ x ≤ upper and, if there is a normal, ⟨normal, x⟩ ≤ bound. x is flat.

    The bounds lie between 0 and `total`. `capped` says whether they cut anything off.
    """

    total: float
    lower: Numbers
    upper: Numbers
    capped: bool = False
    normal: Array | None = None
    bound: float = 0.0

    @property
    def plain(self) -> bool:
        """Whether it is the whole simplex."""
        return not self.capped and self.normal is None


def simplex_of(function: Bound) -> SimplexData | None:
    """The function as a simplex, perhaps cut by a box and a halfspace."""
    f = function
    if isinstance(f, CutSimplex):
        return SimplexData(f.total, f.lower, f.upper, f.capped, f.normal, f.bound)
    return SimplexData(f.total, 0.0, f.total) if isinstance(f, SimplexSet) else None


def spectraplex_of(function: Bound) -> float | None:
    """The trace, if the function is a spectraplex."""
    return function.total if isinstance(function, SpectraplexSet) else None


def tree_of(function: Bound) -> Tree | None:
    """The information sets, if the function is a treeplex."""
    return function.tree if isinstance(function, TreeplexSet) else None


def ball_of(function: Bound) -> tuple[float, Bound] | None:
    """The radius and the norm, if the function is a ball of that norm's dual."""
    return (function.radius, function.norm) if isinstance(function, DualBall) else None


def axis_norm_of(function: Bound) -> tuple[float, tuple[int, ...]] | None:
    """The weight and the axes, if the function is a sum of Euclidean norms along axes."""
    weight, core = unscaled(function)
    return (weight, core.axes) if isinstance(core, AxisNorm) else None


def is_cropped(function: Bound) -> bool:
    """Whether the function is the norm of a total variation without the last row and column."""
    return isinstance(function, CroppedNorm)


def blocks_of(function: Bound) -> list[Bound] | None:
    """The functions of consecutive blocks, if it is held as such. A tilt is shared out."""
    core, tilt = split_tilt(function) if isinstance(function, Tilted) else (function, None)
    weight, core = unscaled(core)
    if not isinstance(core, Blocks):
        return None
    parts = [multiple(weight, part) for part in core.parts]
    for index, span in enumerate(core.spans if tilt else []):
        assert tilt is not None
        inner, own = split_tilt(parts[index])
        share = tilt.take(span).reshaped(inner.shape)
        share.constant = 0.0 if index else tilt.constant
        both = own.plus(share) or share
        parts[index] = (isinstance(inner, Entrywise) and inner.plus(both)) or Tilted(inner, both)
    return parts


def domain_of(function: Bound) -> Bound | None:
    """The indicator of the domain's closure, where that is a known set and not the whole space."""
    f = function
    if f.finite or (f.indicator and f.has_conjugate):
        return None if f.finite else f
    if isinstance(f, Entrywise):
        return box(f.shape, f.lower, f.upper)
    if isinstance(f, NegativeEntropy | PoissonLoss):
        return box(f.shape, 0.0)
    if isinstance(f, Weighted | Tilted | SparseGroups):
        return domain_of(f.entries if isinstance(f, SparseGroups) else f.function)
    if isinstance(f, Shifted):
        return (inner := domain_of(f.function)) and shifted(inner, f.factor, f.shift)
    if isinstance(f, Blocks):
        sets = [s for p in f.parts if (s := box(p.shape) if p.finite else domain_of(p))]
        return side_by_side(sets) if len(sets) == len(f.parts) else None
    return None


def is_own_smooth(function: Bound) -> bool:
    """Whether the function is a multiple of a user's `Smooth`, whose constant is only a claim."""
    return isinstance(unscaled(function)[1], OwnSmooth)
