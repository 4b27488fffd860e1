"""The errors and the warning that Pommel raises."""


class InputError(ValueError):
    """Bad input. The message names the argument and how to mend it."""


class ConvergenceWarning(UserWarning):
    """A run ended before it met its tolerance."""


class UnsupportedError(InputError):
    """A problem lies outside a method's assumptions. The message says which one fails."""


class NotConvexError(InputError):
    """A matrix has a negative eigenvalue, beyond rounding.

    Attributes:
        least_eigenvalue: That eigenvalue. For a matrix that can only be probed, an estimate.
        shift: A multiple of the identity which, once added, makes the matrix pass.
    """

    least_eigenvalue: float
    shift: float


class BreakdownError(ArithmeticError):
    """A method cannot go on. The run ends as ``numerical_error`` with this message."""
