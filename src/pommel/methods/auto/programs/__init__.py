"""The Newton finisher for small linear and quadratic programs."""
