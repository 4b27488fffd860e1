"""Full-size image restoration, beside PyProximal and SigPy with tuned steps."""
