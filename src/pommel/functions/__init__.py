"""Convex functions and sets, one family a file, and the calculus that builds more from them."""

from pommel.functions.base import Function
from pommel.functions.groups import L21, GroupL2, TotalVariation
from pommel.functions.losses import Entropy, Hinge, Huber, Logistic, LogSumExp, Pinball, Poisson
from pommel.functions.norms import L1, L2, Ball, L1Ball, LInf
from pommel.functions.quadratic import LeastSquares, Linear, Quadratic, SquaredL2
from pommel.functions.separable import SeparableSum
from pommel.functions.sets import Box, Halfspace, NonNegative
from pommel.functions.simplex import Max, Simplex
from pommel.functions.spectral import MaxEigenvalue, Nuclear, PSDCone, Spectraplex
from pommel.functions.user import Proximable, Smooth

__all__ = [
    "L1",
    "L2",
    "L21",
    "Ball",
    "Box",
    "Entropy",
    "Function",
    "GroupL2",
    "Halfspace",
    "Hinge",
    "Huber",
    "L1Ball",
    "LInf",
    "LeastSquares",
    "Linear",
    "LogSumExp",
    "Logistic",
    "Max",
    "MaxEigenvalue",
    "NonNegative",
    "Nuclear",
    "PSDCone",
    "Pinball",
    "Poisson",
    "Proximable",
    "Quadratic",
    "SeparableSum",
    "Simplex",
    "Smooth",
    "Spectraplex",
    "SquaredL2",
    "TotalVariation",
]
