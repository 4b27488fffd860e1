"""The engines for a smooth part plus one prox."""
