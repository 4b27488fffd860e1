"""Optimal portfolios under the limits of a mandate, and the efficient frontier."""

from pommel.apps.portfolio.curve import frontier
from pommel.apps.portfolio.optimise import max_sharpe, max_utility, min_cvar, min_variance
from pommel.apps.portfolio.result import Frontier, PortfolioResult
from pommel.apps.portfolio.risk import FactorModel

__all__ = [
    "FactorModel",
    "Frontier",
    "PortfolioResult",
    "frontier",
    "max_sharpe",
    "max_utility",
    "min_cvar",
    "min_variance",
]
