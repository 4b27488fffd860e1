"""Compiled loops on plain arrays, each with a NumPy twin for small inputs."""
