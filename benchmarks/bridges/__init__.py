"""Pommel through CVXPY and through scikit-learn's interface, beside what it replaces there."""
