"""Bounds and residuals, computed from the points and the problem alone."""
