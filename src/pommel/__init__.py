"""Pommel: fast first-order solvers that need no tuning and prove how good their answers are."""

from typing import TYPE_CHECKING

from pommel import games, methods, operators
from pommel._base.errors import ConvergenceWarning, InputError
from pommel._base.lazy import deferred
from pommel.functions import (
    L1,
    L2,
    L21,
    Ball,
    Box,
    Entropy,
    ExponentialCone,
    Function,
    GroupL2,
    Halfspace,
    Hinge,
    Huber,
    L1Ball,
    LeastSquares,
    Linear,
    LInf,
    Logistic,
    LogSumExp,
    Max,
    MaxEigenvalue,
    NonNegative,
    Nuclear,
    Pinball,
    Poisson,
    PowerCone,
    Proximable,
    PSDCone,
    Quadratic,
    SecondOrderCone,
    SeparableSum,
    Simplex,
    Smooth,
    Spectraplex,
    SquaredL2,
    TotalVariation,
    Treeplex,
)
from pommel.problems.certificates.certificate import Certificate
from pommel.problems.classes import Minimize, Nash, Saddle, VariationalInequality
from pommel.problems.coupling import Coupling
from pommel.solver.certify import certify
from pommel.solver.driver import minimize, solve
from pommel.solver.result import Result, Status

if TYPE_CHECKING:
    from pommel import imaging, portfolio
    from pommel.problems.check import CheckReport, check
    from pommel.solver.compare import Comparison, compare
    from pommel.solver.storage import load
else:
    __getattr__, __dir__ = deferred(
        __name__,
        {
            "": ["imaging", "portfolio"],
            "pommel.problems.check": ["CheckReport", "check"],
            "pommel.solver.compare": ["Comparison", "compare"],
            "pommel.solver.storage": ["load"],
        },
    )

__all__ = [
    "L1",
    "L2",
    "L21",
    "Ball",
    "Box",
    "Certificate",
    "CheckReport",
    "Comparison",
    "ConvergenceWarning",
    "Coupling",
    "Entropy",
    "ExponentialCone",
    "Function",
    "GroupL2",
    "Halfspace",
    "Hinge",
    "Huber",
    "InputError",
    "L1Ball",
    "LInf",
    "LeastSquares",
    "Linear",
    "LogSumExp",
    "Logistic",
    "Max",
    "MaxEigenvalue",
    "Minimize",
    "Nash",
    "NonNegative",
    "Nuclear",
    "PSDCone",
    "Pinball",
    "Poisson",
    "PowerCone",
    "Proximable",
    "Quadratic",
    "Result",
    "Saddle",
    "SecondOrderCone",
    "SeparableSum",
    "Simplex",
    "Smooth",
    "Spectraplex",
    "SquaredL2",
    "Status",
    "TotalVariation",
    "Treeplex",
    "VariationalInequality",
    "certify",
    "check",
    "compare",
    "games",
    "imaging",
    "load",
    "methods",
    "minimize",
    "operators",
    "portfolio",
    "solve",
]

__version__ = "0.1.0"
