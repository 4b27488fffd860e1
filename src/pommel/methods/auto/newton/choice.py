"""The choice of a form for the Hessian on a working set."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.methods.auto.newton.curvature import Block
from pommel.methods.auto.newton.hessians import Dense, Iterative, Orthogonal, Wide
from pommel.operators.factor import cholesky_time

Damped = Dense | Wide | Orthogonal | Iterative

# A Hessian with fewer entries than this is simply made dense.
_SMALL = 256
# Conjugate gradients are tried first where a factorisation costs as much as this many products.
_FEWEST_PRODUCTS = 80
# The bytes for each entry of a dense Hessian: itself, a block, LAPACK's copy and the factor.
_BYTES = 5 * 8
# The most nanoseconds for a factorisation that was not weighed against conjugate gradients.
_LONGEST = 5e9


def quickest(
    shares: Sequence[Block], extra: Array, free: int, longest: float, sides: int = 1
) -> Dense | Wide | Iterative:
    """Σ shares + diag(extra), in the form that is quickest if about `free` entries are free.

    Nothing is factored that would take over `longest` nanoseconds. A solve has so many `sides`.
    """
    size, height = len(extra), _height(shares)
    if size < _SMALL:
        return dense(shares, extra)
    factored: Callable[[], Dense | Wide]
    if 3 * height < 2 * free:
        factored = partial(wide, shares, extra)
        time, memory = costs.FACTORING * size * height**2, _BYTES * size * height
    else:
        factored = partial(dense, shares, extra)
        time, memory = cholesky_time(size) + sum(s.dense_time for s in shares), _BYTES * size**2
    products = time / sides / (costs.STEP + sum(share.product_time for share in shares))
    if not _fits(time, memory, longest):
        products = math.inf
    return (
        factored() if products < _FEWEST_PRODUCTS else Iterative(shares, extra, factored, products)
    )


def wide(shares: Sequence[Block], extra: Array) -> Wide:
    """Σ shares + diag(extra), for shares that have roots of few rows."""
    return Wide(_stacked(shares, len(extra)), extra)


def dense(shares: Sequence[Block], extra: Array) -> Dense:
    """Σ shares + diag(extra) as an array."""
    error = max((share.error for share in shares), default=0.0)
    if len(shares) == 1 and not extra.any():
        return Dense(shares[0].dense(), error)
    return Dense(sum((share.dense() for share in shares), np.diag(extra)), error)


def dense_within(shares: Sequence[Block], extra: Array, longest: float) -> Dense:
    """As `dense`, for a caller that has no other way.

    Raises:
        LinAlgError: If it would not fit the memory, or take too long to factor.
    """
    size = len(extra)
    if not _fits(cholesky_time(size), _BYTES * size**2, min(longest, _LONGEST)):
        raise np.linalg.LinAlgError("the working set is too large to factor")
    return dense(shares, extra)


def orthogonal(shares: Sequence[Block], extra: Array, longest: float) -> Orthogonal | None:
    """Σ shares + diag(extra) in the most accurate form, if they have roots that are affordable."""
    size = len(extra)
    entries = size * (size + _height(shares))
    if shares and _fits(
        4 * costs.FACTORING * entries * size, _BYTES * entries, min(longest, _LONGEST)
    ):
        return Orthogonal(_stacked(shares, size), extra)
    return None


def _fits(time: float, memory: float, longest: float) -> bool:
    return time <= max(longest, costs.LONGEST_SILENCE) and memory <= costs.memory_budget()


def _height(shares: Sequence[Block]) -> float:
    return sum(math.inf if share.height is None else share.height for share in shares)


def _stacked(shares: Sequence[Block], size: int) -> Array:
    return np.vstack([np.zeros((0, size)), *(share.root() for share in shares)])
