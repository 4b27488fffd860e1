"""From a CVXPY problem to a sum of Pommel's functions, and from its result back.

expressions → affine forms → pieces (terms, constraints) → one objective (assembly) → solve
"""
