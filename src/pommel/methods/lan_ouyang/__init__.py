"""Lan and Ouyang, Accelerated gradient sliding for structured convex optimization."""

from pommel.methods.lan_ouyang.ags import AGS
from pommel.methods.lan_ouyang.m_ags import MultistageAGS

__all__ = ["AGS", "MultistageAGS"]

METHODS = (AGS, MultistageAGS)
