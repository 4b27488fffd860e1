"""The methods of Monteiro and Svaiter (2011).

Convergence rate of inexact proximal point methods with relative error criteria for convex
optimization.
"""

from pommel.methods.monteiro_svaiter.forward_backward import ForwardBackward
from pommel.methods.monteiro_svaiter.framework import ProximalStep
from pommel.methods.monteiro_svaiter.inexact_forward_backward import InexactForwardBackward
from pommel.methods.monteiro_svaiter.ipp_co import IPPCO

__all__ = ["IPPCO", "ForwardBackward", "InexactForwardBackward", "ProximalStep"]

METHODS = (ForwardBackward, InexactForwardBackward)
