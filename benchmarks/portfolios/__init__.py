"""Portfolios with real limits, beside PyPortfolioOpt and beside PIQP and Clarabel."""
