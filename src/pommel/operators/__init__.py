"""Linear maps that are applied without being stored, and the norm of any matrix."""

from pommel.operators.public import (
    Convolution,
    Diagonal,
    Difference,
    Fourier,
    Identity,
    Mask,
    MatrixStack,
    Operator,
    Product,
    Radon,
    Stack,
    norm,
)

__all__ = [
    "Convolution",
    "Diagonal",
    "Difference",
    "Fourier",
    "Identity",
    "Mask",
    "MatrixStack",
    "Operator",
    "Product",
    "Radon",
    "Stack",
    "norm",
]
