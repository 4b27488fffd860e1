"""Optimal portfolios under the limits of a mandate, and the efficient frontier."""

from pommel.apps.portfolio import (
    FactorModel,
    Frontier,
    PortfolioResult,
    frontier,
    max_sharpe,
    max_utility,
    min_cvar,
    min_variance,
)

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
