"""Ten models as they are commonly written in CVXPY.

Each takes a random generator and a size, makes its data, and returns the code to be timed. Four
return the same model written for Pommel too.
"""

import cvxpy as cp
import numpy as np

import pommel as pm


def _regression(random, rows, columns):
    """Correlated columns, and the image of a sparse vector."""
    A = random.normal(size=(rows, columns)) + random.normal(size=(rows, 1))
    truth = random.normal(size=columns) * (np.arange(columns) % 10 == 0)
    return A, A @ truth


def lasso(random, n=1000):
    A, b = _regression(random, n // 2, n)
    b += random.normal(size=len(b))
    weight = 0.02 * np.abs(A.T @ b).max()

    def build():
        x = cp.Variable(n)
        return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + weight * cp.norm1(x)))

    return build, lambda: pm.minimize(pm.LeastSquares(A, b) + weight * pm.L1())


def logistic(random, n=100):
    A, scores = _regression(random, 20 * n, n)
    labels = np.sign(scores + random.logistic(size=len(A)))

    def build():
        x, c = cp.Variable(n), cp.Variable()
        loss = cp.sum(cp.logistic(-cp.multiply(labels, A @ x + c)))
        return cp.Problem(cp.Minimize(loss + 5 * cp.norm1(x)))

    return build, None


def svm(random, n=100):
    A, scores = _regression(random, 20 * n, n)
    labels = np.sign(scores + random.logistic(size=len(A)))

    def build():
        x, c = cp.Variable(n), cp.Variable()
        loss = cp.sum(cp.pos(1 - cp.multiply(labels, A @ x + c)))
        return cp.Problem(cp.Minimize(loss + cp.sum_squares(x) / 2))

    return build, None


def huber(random, n=100):
    A, b = _regression(random, 20 * n, n)
    b += random.standard_t(1.5, len(b))

    def build():
        x = cp.Variable(n)
        return cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ x - b, 1.0))))

    return build, None


def portfolio(random, n=500):
    returns = random.normal(size=(2 * n, 10)) @ random.normal(0.3, 0.3, (10, n))
    returns += random.normal(size=(2 * n, n)) * random.uniform(0.5, 2, n)
    covariance, mean, cap = np.cov(returns.T), random.normal(0.05, 0.05, n), 20 / n

    def build():
        w = cp.Variable(n)
        utility = mean @ w - cp.quad_form(w, covariance)
        return cp.Problem(cp.Maximize(utility), [cp.sum(w) == 1, w >= 0, w <= cap])

    sets = pm.Simplex() + pm.Box(None, cap)
    return build, lambda: pm.minimize(2 * pm.Quadratic(covariance, -mean / 2) + sets)


def game(random, n=400):
    A = random.uniform(0, 1, (n, n))

    def build():
        x, level = cp.Variable(n), cp.Variable()
        return cp.Problem(cp.Minimize(level), [A @ x <= level, cp.sum(x) == 1, x >= 0])

    return build, lambda: pm.minimize(pm.Max().of(A) + pm.Simplex())


def denoising(random, n=128):
    across = np.linspace(-1, 1, n)
    image = (np.hypot(across, across[:, None]) < 0.6) + (across > 0.2) / 2
    image = image + 0.1 * random.normal(size=(n, n))

    def build():
        X = cp.Variable((n, n))
        return cp.Problem(cp.Minimize(cp.sum_squares(X - image) / 2 + 0.1 * cp.tv(X)))

    return build, lambda: pm.minimize(pm.SquaredL2(image) + 0.1 * pm.TotalVariation())


def control(random, n=50):
    A, B = np.eye(12) + 0.05 * random.normal(size=(12, 12)), random.normal(size=(12, 4))
    first = 10 * random.normal(size=12)

    def build():
        x, u = cp.Variable((12, n + 1)), cp.Variable((4, n))
        cost, constraints = 0, [x[:, 0] == first]
        for t in range(n):
            cost += cp.sum_squares(x[:, t + 1]) + cp.sum_squares(u[:, t])
            constraints += [x[:, t + 1] == A @ x[:, t] + B @ u[:, t], cp.norm_inf(u[:, t]) <= 1]
        return cp.Problem(cp.Minimize(cost), constraints)

    return build, None


def robust_program(random, n=100):
    c, rows = random.normal(size=n), random.normal(size=(n // 2, n))
    spreads = random.normal(size=(n // 2, 10, n)) / 10

    def build():
        x = cp.Variable(n)
        cones = [a @ x + cp.norm(P @ x) <= 1 for a, P in zip(rows, spreads, strict=True)]
        return cp.Problem(cp.Minimize(c @ x), [*cones, cp.abs(x) <= 1])

    return build, None


def completion(random, n=50):
    whole = random.normal(size=(n, 3)) @ random.normal(size=(3, n))
    seen = (random.random((n, n)) < 0.4).astype(float)
    data = seen * (whole + 0.1 * random.normal(size=(n, n)))

    def build():
        X = cp.Variable((n, n))
        return cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(seen, X) - data) + cp.normNuc(X)))

    return build, None


_ALL = lasso, logistic, svm, huber, portfolio, game, denoising, control, robust_program, completion
MODELS = {model.__name__: model for model in _ALL}
