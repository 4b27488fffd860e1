"""Long-only portfolios of least variance, and the efficient frontier."""

from pommel.apps.portfolio.optimise import frontier, min_variance
from pommel.apps.portfolio.result import Frontier, PortfolioResult
from pommel.apps.portfolio.risk import FactorModel

__all__ = ["FactorModel", "Frontier", "PortfolioResult", "frontier", "min_variance"]
