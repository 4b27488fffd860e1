"""Pommel beside the best tool for each of a set of models on public data."""
