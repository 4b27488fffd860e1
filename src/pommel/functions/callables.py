"""The user's own functions. Their callables get copies, and what they return is checked."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, Shape
from pommel._base.errors import InputError
from pommel.functions.base import Bound


def returned_array(result: object, shape: Shape, name: str) -> Array:
    """A float64 copy of what a user's callable returned. NaN passes, for the driver to report."""
    try:
        array = np.asarray(result)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "fiub":
        kind = "complex numbers" if array.dtype.kind == "c" else type(result).__name__
        raise InputError(f"{name} returned {kind}; it must return real numbers")
    if array.shape != shape and not array.size == 1 == math.prod(shape):
        wanted = f"an array of shape {shape}" if shape else "one number"
        raise InputError(f"{name} returned shape {array.shape}; it must return {wanted}")
    return array.astype(np.float64, order="C").reshape(shape)


class _Own(Bound):
    trusted = False

    def __init__(self, shape: Shape, label: str, value: Any, oracle: Any) -> None:
        super().__init__(shape, prox_work=100.0, gradient_work=100.0)  # nothing tells
        self.label, self._value, self._oracle = label, value, oracle

    def value(self, x: Array) -> float:
        return float(returned_array(self._value(x.copy()), (), f"value of {self.label}"))


class OwnSmooth(_Own):
    """A function given by its value and, as the oracle, its gradient."""

    smooth = True

    def gradient(self, x: Array) -> Array:
        return returned_array(self._oracle(x.copy()), x.shape, f"gradient of {self.label}")


class OwnProximable(_Own):
    """A function given by its value and, as the oracle, its prox."""

    proximable, finite = True, False

    def prox(self, x: Array, step: Any) -> Array:
        return returned_array(self._oracle(x.copy(), float(step)), x.shape, f"prox of {self.label}")

    def nearest(self, x: Array) -> Array:
        return x.copy() if self.value(x) < math.inf else self.prox(x, EPS * EPS)
