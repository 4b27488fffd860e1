"""Tseng (2008), On accelerated proximal gradient methods for convex-concave optimization."""

from pommel.methods.tseng.apg import APG
from pommel.methods.tseng.apg_averaging import APGAveraging
from pommel.methods.tseng.fista import FISTA
from pommel.methods.tseng.mirror_prox import MirrorProx

__all__ = ["APG", "FISTA", "APGAveraging", "MirrorProx"]

METHODS = (APG, FISTA, APGAveraging, MirrorProx)
