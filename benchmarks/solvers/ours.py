"""Pommel on each kind of problem, with default options but for the accuracy.

Each function takes an instance, the accuracy and any further options of `solve`, and returns
the answer for the check with Pommel's own result.
"""

import pommel as pm


def matrix_game(data, accuracy, **options):
    game = pm.games.solve_matrix_game(data["payoff"], rtol=0, atol=accuracy, **options)
    return (game.row, game.column), game.result


def quadratic_game(data, accuracy, **options):
    problem = pm.Saddle(data["A"], pm.LeastSquares(data["B"]) + pm.Simplex(), pm.Simplex())
    return _pair(problem, accuracy, options)


def eigenvalue(data, accuracy, **options):
    cost = pm.LeastSquares(data["C"], data["b"]) + pm.Simplex()
    problem = pm.Saddle(pm.operators.MatrixStack(data["matrices"]), cost, pm.Spectraplex())
    return _pair(problem, accuracy, options)


def nash_game(data, accuracy, **options):
    costs = (pm.Quadratic(data[key]) + pm.Simplex() for key in ("A1", "A2"))
    return _pair(pm.Nash(data["B1"].T, data["B2"].T, *costs), accuracy, options)


def portfolio(data, accuracy, **options):
    model = pm.portfolio.FactorModel(data["root"].T)
    best = pm.portfolio.min_variance(
        model, data["mean"], data["min_return"], rtol=accuracy, **options
    )
    return best.weights, best.result


def denoising(data, accuracy, **options):
    result = pm.imaging.denoise(data["image"], data["weight"], rtol=accuracy, **options)
    return result.x, result


def reconstruction(data, accuracy, **options):
    result = pm.imaging.reconstruct(
        data["A"], data["b"], data["weight"], data["shape"], rtol=accuracy, **options
    )
    return result.x, result


def sparse_low_rank(data, accuracy, **options):
    penalty = data["l1"] * pm.L1() + data["nuclear"] * pm.Nuclear()
    return _point(pm.LeastSquares(data["A"], data["b"]) + penalty, accuracy, options)


def group_lasso(data, accuracy, **options):
    penalty = data["weight"] * pm.GroupL2(data["groups"].tolist())
    return _point(pm.LeastSquares(data["A"], data["b"]) + penalty, accuracy, options)


def lasso(data, accuracy, **options):
    penalty = data["weight"] * pm.L1()
    return _point(pm.LeastSquares(data["A"], data["b"]) + penalty, accuracy, options)


def quadratic_program(data, accuracy, **options):
    cost = pm.Quadratic(data["P"], data["q"]) + data["r"]
    return _point(cost + pm.Box(data["l"], data["u"]).of(data["A"]), accuracy, options)


def linear_program(data, accuracy, **options):
    cost = pm.Linear(data["q"]) + pm.Box(0, data["ceiling"])
    rows = pm.Box(data["l"], data["u"]).of(data["A"])
    result = pm.minimize(cost + rows, rtol=accuracy, **options)
    return (result.x, result.y), result


def _pair(problem, accuracy, options):
    result = pm.solve(problem, rtol=0, atol=accuracy, **options)
    return (result.x, result.y), result


def _point(objective, accuracy, options):
    result = pm.minimize(objective, rtol=accuracy, **options)
    return result.x, result
