"""Linear maps that are applied without being stored, and the norm of any matrix."""

from pommel.operators.algebra import Product
from pommel.operators.base import Operator
from pommel.operators.blocks import Stack
from pommel.operators.convert import norm
from pommel.operators.convolution import Convolution
from pommel.operators.diagonal import Diagonal, Identity, Mask
from pommel.operators.difference import Difference
from pommel.operators.matrix_stack import MatrixStack

__all__ = [
    "Convolution",
    "Diagonal",
    "Difference",
    "Identity",
    "Mask",
    "MatrixStack",
    "Operator",
    "Product",
    "Stack",
    "norm",
]
