"""The rules for atoms with logarithms: losses and entropies."""

from typing import Any

import cvxpy as cp
import numpy as np

from pommel._base.arrays import Array
from pommel.apps.from_cvxpy.affine import Affine, added
from pommel.apps.from_cvxpy.pieces import Piece
from pommel.apps.from_cvxpy.terms import Rule, Terms, lines_of, unordered
from pommel.functions import Entropy
from pommel.functions.classification import SoftMaxima, logistic_sum
from pommel.functions.data import compact
from pommel.functions.losses import ExponentialSum, PoissonLoss
from pommel.functions.public.function import bind
from pommel.functions.public.losses import LogSumExp
from pommel.functions.tilted import multiple


def logistic(terms: Terms, atom: Any, weights: Array) -> bool:
    form = terms.reader.affine(atom.args[0])
    factors = [block.factor for block in form.blocks.values()]
    # Labels that multiply a matrix's rows go into the loss, which leaves the matrix as it is.
    signs = np.full(form.size, np.where(factors[0] < 0, -1.0, 1.0) if factors else 1.0)
    labels = -signs[weights.ravel() != 0]
    return terms.entrywise(form.times(signs), weights, lambda _, w: logistic_sum(labels, w))


def log_sum_exp(terms: Terms, atom: Any, weights: Array) -> bool:
    if atom.size == 1:
        return terms.plain(LogSumExp(), unordered(atom.args[0]), weights)
    if (lines := lines_of(atom)[weights.ravel() != 0].T).size:
        function = SoftMaxima(np.zeros(lines.shape), weights[weights != 0])
        terms.pieces.append(Piece(function, terms.reader.affine(atom.args[0]).take(lines)))
    return True


def exp(terms: Terms, atom: Any, weights: Array) -> bool:
    """w·exp(z) is exp(z + log w)."""
    form, w = terms.reader.affine(atom.args[0]), weights.ravel()
    form = Affine(form.blocks, form.constant + np.log(np.where(w > 0, w, 1.0)))
    return terms.entrywise(form, weights, lambda shape, _: ExponentialSum(shape))


def entr(terms: Terms, atom: Any, weights: Array) -> bool:
    return _add_entropy(terms, terms.reader.affine(atom.args[0]), -weights)


def _add_entropy(terms: Terms, form: Affine, weights: Array) -> bool:
    """Add Σ w·z·log z, which is the entropy of w·z less z·w·log w."""
    if not weights.all():
        return False
    function, weight = bind(Entropy(), (form.size,)), compact(weights.ravel())
    if isinstance(weight, float):
        terms.pieces.append(Piece(multiple(weight, function), form))
    else:
        terms.pieces.append(Piece(function, form.times(weight)))
        terms.add_linear(form, -weight * np.log(weight))
    return True


def divergence(terms: Terms, atom: Any, weights: Array) -> bool:
    """a·log(a/b), and for `kl_div` also b − a, where a or b is constant."""
    if not weights.all() or not any(arg.is_constant() for arg in atom.args):
        return False
    (a, b), w = (terms.spread(arg, atom) for arg in atom.args), weights.ravel()
    if not a.blocks and a.constant.min() >= 0:
        _add_poisson(terms, b, a.constant, w)
    elif not b.blocks and b.constant.min() > 0:
        _add_entropy(terms, a, w)
        terms.add_linear(a, -w * (1 + np.log(b.constant)))
        terms.add_linear(b, w)
    else:
        return False
    if isinstance(atom, cp.rel_entr):
        terms.add_linear(added([a, b.times(-1.0)]), w)
    return True


def log(terms: Terms, atom: Any, weights: Array) -> bool:
    """−log z is the Poisson loss of a count of 1, less z − 1."""
    if not weights.all():
        return False
    form, w = terms.reader.affine(atom.args[0]), -weights.ravel()
    form = Affine(form.blocks, form.constant + isinstance(atom, cp.log1p))
    _add_poisson(terms, form, np.ones(form.size), w)
    terms.add_linear(Affine(form.blocks, form.constant - 1), -w)
    return True


def _add_poisson(terms: Terms, form: Affine, counts: Array, weights: Array) -> None:
    if isinstance(weight := compact(weights), float):
        piece = Piece(multiple(weight, PoissonLoss(counts)).marked("Poisson"), form)
    else:
        piece = Piece(PoissonLoss(weight * counts).marked("Poisson"), form.times(weight))
    terms.pieces.append(piece)


RULES: list[tuple[Any, Rule]] = [
    (cp.logistic, logistic),
    (cp.log_sum_exp, log_sum_exp),
    (cp.exp, exp),
    (cp.entr, entr),
    ((cp.kl_div, cp.rel_entr), divergence),
    (cp.log, log),
]
