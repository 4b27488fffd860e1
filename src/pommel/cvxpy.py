"""Importing this registers ``problem.solve(method="pommel", **options)`` with CVXPY."""

from pommel._base.extras import require

_cvxpy = require("cvxpy", "cvxpy")

from pommel.apps.from_cvxpy.method import solve  # noqa: E402

__all__ = ["solve"]

_cvxpy.Problem.register_solve("pommel", solve)
