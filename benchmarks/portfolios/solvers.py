"""Each solver on each kind of task, with the formulation that was fastest for it."""

import warnings

import numpy as np
import scipy.sparse as sp


def solve(solver, kind, data, tolerance):
    """The weights at each date, and no result of Pommel's."""
    warnings.simplefilter("ignore")
    return np.array(list(SOLVERS[solver][kind](data, tolerance))), None


def _pommel_rebalance(data, tolerance):
    import pommel as pm

    model = pm.portfolio.FactorModel(data["loadings"], specific=data["specific"])
    bands = zip(data["sectors"], data["lowest"], data["highest"], strict=True)
    groups = {i: (np.flatnonzero(row), low, high) for i, (row, low, high) in enumerate(bands)}
    limits = {"max_weight": data["cap"], "groups": groups, "max_turnover": data["turnover"]}
    held = data["previous"]
    for mean in data["means"]:
        best = pm.portfolio.max_utility(
            model, mean, data["aversion"], data["cost"], previous=held, rtol=tolerance, **limits
        )
        assert best.converged and best.gap < np.inf
        yield (held := best.weights)


def _pommel_cvar(data, tolerance):
    import pommel as pm

    best = pm.portfolio.min_cvar(data["returns"], data["level"], rtol=tolerance)
    assert best.converged and best.gap < np.inf
    yield best.weights


def _library_rebalance(data, tolerance):
    import cvxpy as cp
    from pypfopt import EfficientFrontier, objective_functions

    covariance = data["loadings"] @ data["loadings"].T + np.diag(data["specific"])
    held, sectors = data["previous"], data["sectors"]
    for mean in data["means"]:
        model = EfficientFrontier(mean, covariance, (0, data["cap"]), **_by_clarabel(tolerance))
        model.add_constraint(lambda w: sectors @ w >= data["lowest"])
        model.add_constraint(lambda w: sectors @ w <= data["highest"])
        model.add_constraint(lambda w, held=held: cp.norm1(w - held) <= data["turnover"])
        model.add_objective(objective_functions.transaction_cost, w_prev=held, k=data["cost"])
        model.max_quadratic_utility(data["aversion"])
        yield (held := model.weights)


def _library_cvar(data, tolerance):
    from pypfopt import EfficientCVaR

    returns = data["returns"]
    model = EfficientCVaR(returns.mean(axis=0), returns, data["level"], **_by_clarabel(tolerance))
    model.min_cvar()
    yield model.weights


def _by_clarabel(tolerance):
    names = "tol_gap_abs", "tol_gap_rel", "tol_feas"
    return {"solver": "CLARABEL", "solver_options": dict.fromkeys(names, tolerance)}


def _rebalance(program):
    """Weights, purchases and factor exposures. With the budget met, sales equal purchases."""

    def weights(data, tolerance):
        loadings, held, sectors = data["loadings"], data["previous"], data["sectors"]
        (assets, factors), both = loadings.shape, np.concatenate
        diagonal = data["aversion"] * both([data["specific"], np.zeros(assets), np.ones(factors)])
        none, each = sp.csc_array((factors + 1, assets)), sp.eye_array(assets)
        equal = sp.hstack(
            [np.vstack([loadings.T, np.ones(assets)]), none, -np.eye(factors + 1, factors)]
        )
        rows = sp.block_array(
            [[sp.csc_array(sectors), None], [None, np.ones((1, assets))], [each, -each]]
        )
        rows = sp.hstack([rows, sp.csc_array((rows.shape[0], factors))], format="csr")
        solver = program(sp.diags_array(diagonal, format="csc"), equal, rows, 2 * assets, tolerance)
        for mean in data["means"]:
            x = solver(
                both([-mean, np.full(assets, 2 * data["cost"]), np.zeros(factors)]),
                np.eye(1, factors + 1, factors)[0],
                both([data["lowest"], np.full(1 + assets, -np.inf)]),
                both([data["highest"], [data["turnover"] / 2], held]),
                np.repeat([data["cap"], np.inf], assets),
            )
            yield (held := x[:assets])

    return weights


def _cvar(program):
    """The dual program, which has one row an asset. Its multipliers are the weights."""

    def weights(data, tolerance):
        days, assets = data["returns"].shape
        equal = sp.csc_array(np.r_[np.ones(days), 0.0][None])
        rows = sp.csc_array(np.c_[data["returns"].T, np.ones(assets)])
        solver = program(sp.csc_array((days + 1, days + 1)), equal, rows, days, tolerance)
        caps = np.full(days, 1 / ((1 - data["level"]) * days))
        ends = np.full(assets, -np.inf), np.zeros(assets)
        found = np.maximum(solver(-np.eye(1, days + 1, days)[0], np.ones(1), *ends, caps, True), 0)
        yield found / found.sum()

    return weights


def _piqp(square, equal, rows, bounded, tolerance):
    """A solver of min ½xᵀ·square·x + cᵀx, with equal·x = b, low ≤ rows·x ≤ high and the first
    `bounded` entries between 0 and `caps`. It keeps its set-up from call to call."""
    import piqp

    solver, free, calls = piqp.SparseSolver(), np.full(rows.shape[1] - bounded, np.inf), []
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tolerance
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = tolerance

    def solved(c, b, low, high, caps, multipliers=False):
        lower, upper = np.r_[np.zeros(bounded), -free], np.r_[caps, free]
        if calls:
            solver.update(c=c, b=b, h_l=low, h_u=high, x_l=lower, x_u=upper)
        else:
            square_, equal_, rows_ = map(sp.csc_matrix, (square, equal, rows))
            solver.setup(square_, c, equal_, b, rows_, low, high, lower, upper)
        calls.append(solver.solve())
        return np.array(solver.result.z_u if multipliers else solver.result.x)

    return solved


def _clarabel(square, equal, rows, bounded, tolerance):
    """The same, by Clarabel."""
    import clarabel

    settings, solvers = clarabel.DefaultSettings(), []
    settings.verbose, settings.presolve_enable, settings.direct_solve_method = False, False, "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    box = sp.eye_array(bounded, rows.shape[1], format="csr")

    def solved(c, b, low, high, caps, multipliers=False):
        kept, capped = np.isfinite(low), np.isfinite(caps)
        sides = np.r_[b, high, -low[kept], caps[capped], np.zeros(bounded)]
        if solvers:
            solvers[0].update(q=c, b=sides)
        else:
            matrix = sp.csc_matrix(sp.vstack([equal, rows, -rows[kept], box[capped], -box]))
            cones = [clarabel.ZeroConeT(b.size), clarabel.NonnegativeConeT(sides.size - b.size)]
            solvers.append(
                clarabel.DefaultSolver(sp.csc_matrix(square), c, matrix, sides, cones, settings)
            )
        found = solvers[0].solve()
        return np.array(found.z[b.size : b.size + high.size] if multipliers else found.x)

    return solved


SOLVERS = {
    "Pommel": {"rebalance": _pommel_rebalance, "cvar": _pommel_cvar},
    "PIQP": {"rebalance": _rebalance(_piqp), "cvar": _cvar(_piqp)},
    "Clarabel": {"rebalance": _rebalance(_clarabel), "cvar": _cvar(_clarabel)},
    "PyPortfolioOpt": {"rebalance": _library_rebalance, "cvar": _library_cvar},
}
