"""Factorisations of stored matrices, each with its time and memory known in advance."""

from pommel.operators.factor.choice import cheapest_system
from pommel.operators.factor.dense import Cholesky, cholesky_time, gram, gram_time
from pommel.operators.factor.rows import Rows
from pommel.operators.factor.scales import equilibrate
from pommel.operators.factor.system import System

__all__ = [
    "Cholesky",
    "Rows",
    "System",
    "cheapest_system",
    "cholesky_time",
    "equilibrate",
    "gram",
    "gram_time",
]
