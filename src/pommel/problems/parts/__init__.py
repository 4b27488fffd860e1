"""The oracles that methods call. Each counts its calls on the meter of the run."""

from pommel.problems.parts.curvature import secant_norm
from pommel.problems.parts.linear import LinearPart
from pommel.problems.parts.simple import SimplePart
from pommel.problems.parts.smooth import SmoothPart
from pommel.problems.terms import matrix_of

__all__ = ["LinearPart", "SimplePart", "SmoothPart", "matrix_of", "secant_norm"]
