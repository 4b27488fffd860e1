"""Long-only portfolios of least variance, and the efficient frontier."""

from pommel.apps.portfolio import FactorModel, Frontier, PortfolioResult, frontier, min_variance

__all__ = ["FactorModel", "Frontier", "PortfolioResult", "frontier", "min_variance"]
