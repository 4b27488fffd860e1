"""Bregman geometries: how a step is measured on the domain of a function with a prox."""
