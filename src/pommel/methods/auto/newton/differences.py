"""Second derivatives by differences of gradients, for a function that states none."""

from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel._base.work import record
from pommel.methods.auto.newton.curvature import as_array
from pommel.methods.parts.working_set import Indices
from pommel.problems.terms import Term

# The relative length of a probe. It leaves about seven digits.
_REACH = 1e-7
# Two probes of a sum over entries agree to this share, even if some entries cross a kink.
_AGREEMENT = 0.02
# With more entries than this, a Hessian takes as many gradients as a whole first-order run.
_MOST_ENTRIES = 2000


def differenced_diagonal(term: Term, at: tuple[Array, ...]) -> Array | None:
    """The diagonal of the Hessian of the term's function, if two probes show nothing else in it.

    `at` holds the function's argument and its gradient there.
    """
    image = at[0]
    forward = _REACH * (np.abs(image) + _typical(image))
    mixed = forward * np.random.default_rng(0).uniform(0.5, 1.5, image.shape)
    mixed.reshape(-1)[::2] *= -1
    first, second = (_change(term, at, move) / move for move in (forward, mixed))
    if not np.abs(first - second).sum() <= _AGREEMENT * np.abs(first).sum():
        return None
    return np.maximum(first, 0.0)


def differenced_block(term: Term, at: tuple[Array, ...], columns: Any, working: Indices) -> Array:
    """The Hessian on the working set, by one gradient for each entry.

    `columns` are those of the term's operator, or None if it has none.
    """
    if len(working) > _MOST_ENTRIES:
        raise np.linalg.LinAlgError("the working set is too large for differences")
    image, block = at[0], np.zeros((len(working),) * 2)
    for j, entry in enumerate(working):
        if columns is None:
            move = np.zeros(image.size)
            move[entry], reach = 1.0, abs(image.flat[entry]) + _typical(image)
        else:
            move = as_array(columns[:, [j]])
            reach = _typical(image) / (np.abs(move).max() or 1.0)
        change = _change(term, at, _REACH * reach * move.reshape(image.shape)).ravel()
        block[j] = (change[working] if columns is None else change @ columns) / (_REACH * reach)
    # What is not symmetric is error. As much is added to the diagonal, to keep it semidefinite.
    scales = np.sqrt(np.maximum(block.diagonal(), 0.0))
    error = np.abs(block - block.T) @ np.divide(1, scales, np.zeros(len(block)), where=scales > 0)
    np.fill_diagonal(block, scales * (scales + error))
    return (block + block.T) / 2


def _typical(image: Array) -> float:
    return float(np.abs(image).mean()) or 1.0


def _change(term: Term, at: tuple[Array, ...], move: Array) -> Array:
    record(term.label, "gradients")
    change: Array = term.function.gradient(at[0] + move) - at[1]
    return change
