"""Convex functions and sets, in two layers.

`public` holds the classes that users write, which only record their arguments. Binding one to a
shape gives a `base.Bound`, made of the classes in the other files, on which the solvers work.
"""

from pommel.functions.public import complex as _  # noqa: F401  (it registers its rules)
from pommel.functions.public.cones import ExponentialCone, PowerCone, SecondOrderCone
from pommel.functions.public.function import Function
from pommel.functions.public.groups import L21, GroupL2, TotalVariation
from pommel.functions.public.losses import (
    Entropy,
    Hinge,
    Huber,
    Logistic,
    LogSumExp,
    Pinball,
    Poisson,
)
from pommel.functions.public.norms import L1, L2, Ball, L1Ball, LInf, Max, Simplex
from pommel.functions.public.quadratic import LeastSquares, Linear, Quadratic, SquaredL2
from pommel.functions.public.separable import SeparableSum
from pommel.functions.public.sets import Box, Halfspace, NonNegative
from pommel.functions.public.spectral import MaxEigenvalue, Nuclear, PSDCone, Spectraplex
from pommel.functions.public.treeplex import Treeplex
from pommel.functions.public.user import Proximable, Smooth

__all__ = [
    "L1",
    "L2",
    "L21",
    "Ball",
    "Box",
    "Entropy",
    "ExponentialCone",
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
    "PowerCone",
    "Proximable",
    "Quadratic",
    "SecondOrderCone",
    "SeparableSum",
    "Simplex",
    "Smooth",
    "Spectraplex",
    "SquaredL2",
    "TotalVariation",
    "Treeplex",
]
