"""The general solvers, each through its own interface.

Each takes a `Program` and a tolerance, and returns x with the multipliers of the rows and of the
cones. Iteration limits are lifted: the runner cuts a slow solver off.
"""

import os

import numpy as np
import scipy.sparse as sp

from benchmarks.solvers.programs import dense

THREADS = os.cpu_count()
NO_LIMIT = 10**9


def highs(program, tolerance, solver):
    import highspy

    model = highspy.Highs()
    options = {"output_flag": False, "solver": solver, "run_crossover": "off", "presolve": "off"}
    options |= {"threads": THREADS, "parallel": "on", "ipm_optimality_tolerance": tolerance}
    options |= {
        f"{side}_feasibility_tolerance": max(tolerance, 1e-10) for side in ("primal", "dual")
    }
    for name, value in options.items():
        if model.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name} = {value}")
    matrix = sp.csc_array(program.A)
    rows, columns = matrix.shape
    model.passModel(
        *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise), 1, 0.0),
        *(program.q, *program.bounds(), program.l, program.u),
        *(matrix.indptr, matrix.indices, matrix.data, np.zeros(columns, np.int32)),
    )
    model.run()
    solution = model.getSolution()
    return np.array(solution.col_value), -np.array(solution.row_dual), None


def pdlp(program, tolerance):
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    model = pdlp.QuadraticProgram()
    model.objective_vector, model.constraint_matrix = program.q, sp.csc_matrix(program.A)
    model.constraint_lower_bounds, model.constraint_upper_bounds = program.l, program.u
    model.variable_lower_bounds, model.variable_upper_bounds = program.bounds()
    parameters = solvers_pb2.PrimalDualHybridGradientParams(num_threads=THREADS)
    criteria = parameters.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tolerance
    if not (costly := program.q.any()):  # any feasible point is optimal, with multipliers of zero
        criteria = parameters.termination_criteria.detailed_optimality_criteria
        criteria.eps_optimal_primal_residual_absolute = tolerance
        criteria.eps_optimal_primal_residual_relative = tolerance
        criteria.eps_optimal_dual_residual_absolute = np.inf
        criteria.eps_optimal_objective_gap_absolute = np.inf
    solution = pdlp.primal_dual_hybrid_gradient(model, parameters)
    return solution.primal_solution, -solution.dual_solution * costly, None


def osqp(program, tolerance):
    import osqp

    rows, lower, upper = _with_bounds(program)
    model = osqp.OSQP()
    model.setup(
        *(_upper_triangle(program), program.q, _columns(rows), lower, upper),
        eps_abs=tolerance,
        eps_rel=tolerance,
        max_iter=NO_LIMIT,
        polishing=True,
        verbose=False,
    )
    solution = model.solve(raise_error=False)
    return solution.x, solution.y, None


def piqp(program, tolerance, full):
    import piqp

    model = piqp.DenseSolver() if full else piqp.SparseSolver()
    for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
        setattr(model.settings, name, tolerance)
    stored = (lambda matrix: np.asfortranarray(dense(matrix))) if full else _columns
    rows = dense(program.A) if full else sp.csr_array(program.A)
    equal = program.l == program.u
    model.setup(
        stored(_upper_triangle(program) if program.P is None else program.P),
        *(program.q, stored(rows[equal]), program.u[equal], stored(rows[~equal])),
        *(program.l[~equal], program.u[~equal], program.floor, program.ceiling),
    )
    model.solve()
    y = np.empty(equal.size)
    y[equal], y[~equal] = model.result.y, model.result.z_u - model.result.z_l
    return np.array(model.result.x), y, None


def scs(program, tolerance, linear_solver):
    import scs

    matrix, b, (zero, positive), split = _conic(program, slice(None))
    data = {"P": _upper_triangle(program), "A": matrix, "b": b, "c": program.q}
    cones = {"z": zero, "l": positive, "q": list(program.second_order)}
    cones["s"] = [program.semidefinite] if program.semidefinite else []
    options = {"eps_abs": tolerance, "eps_rel": tolerance, "max_iters": NO_LIMIT, "verbose": False}
    solution = scs.SCS(data, cones, linear_solver=linear_solver, **options).solve()
    return solution["x"], *split(solution["y"])


def clarabel(program, tolerance):
    import clarabel

    # Clarabel reads a semidefinite cone's upper triangle column by column.
    order = (
        np.lexsort(np.triu_indices(program.semidefinite)) if program.semidefinite else slice(None)
    )
    matrix, b, (zero, positive), split = _conic(program, order)
    cones = [clarabel.ZeroConeT(zero), clarabel.NonnegativeConeT(positive)]
    cones += map(clarabel.SecondOrderConeT, program.second_order)
    cones += [clarabel.PSDTriangleConeT(program.semidefinite)] if program.semidefinite else []
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    model = clarabel.DefaultSolver(_upper_triangle(program), program.q, matrix, b, cones, settings)
    solution = model.solve()
    return np.array(solution.x), *split(np.array(solution.z))


def _columns(matrix):
    matrix = sp.csc_matrix(matrix)
    matrix.sort_indices()
    return matrix


def _upper_triangle(program):
    size = program.q.size
    return _columns((size, size) if program.P is None else sp.triu(program.P))


def _with_bounds(program):
    """The rows and their bounds, followed by the variables' bounds as further rows."""
    floor, ceiling = program.bounds()
    bounded = np.isfinite(floor) | np.isfinite(ceiling)
    if not bounded.any():
        return program.A, program.l, program.u
    floors = sp.eye_array(bounded.size, format="csr")[bounded]
    return (
        sp.vstack([sp.csr_array(program.A), floors], format="csr"),
        np.r_[program.l, floor[bounded]],
        np.r_[program.u, ceiling[bounded]],
    )


def _conic(program, order):
    """The form b − Ax ∈ {0} × ℝ₊ × cones, with the cones' rows in `order`.

    Returns:
        A, b, the sizes of the first two cones, and a function from this form's multipliers to
        those of the program's rows and cones.
    """
    rows, lower, upper = _with_bounds(program)
    equal = lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    picked = [np.flatnonzero(mask) for mask in (equal, above, below)]
    sizes = [len(indices) for indices in picked]
    matrix = sp.csr_array(rows)[np.concatenate(picked)]
    matrix.data[matrix.indptr[sizes[0] + sizes[1]] :] *= -1
    if program.K is not None:
        matrix = sp.vstack([matrix, -sp.csr_array(program.K)[order]], format="csr")
    cone_size = matrix.shape[0] - sum(sizes)
    b = np.concatenate([upper[equal], upper[above], -lower[below], np.zeros(cone_size)])

    def split(multipliers):
        y, cone = np.zeros(equal.size), np.empty(cone_size)
        y[equal], y[above], lowers, cone[order] = np.split(multipliers, np.cumsum(sizes))
        y[below] -= lowers
        return y, cone

    return _columns(matrix), b, (sizes[0], sizes[1] + sizes[2]), split
