"""Corollaries 1 to 3 and Proposition 4 of Tseng (2008), at every iteration."""

import numpy as np
import pytest
from scipy.special import logsumexp, rel_entr

import pommel as pm
from pommel.methods.tseng import APG, FISTA, APGAveraging, MirrorProx
from tests.methods.known_optima import FIT, PAYOFF, TALL, M, N, iterates, known

STEPS, SLACK = 60, 1e-8
VARIANTS = [
    (APG, {}),
    (APG, {"update": "gradient"}),
    (FISTA, {}),
    (APGAveraging, {}),
    (APGAveraging, {"update": "gradient"}),
    (APGAveraging, {"update": "bregman"}),
]


def geometry_facts(name, entropy):
    """L and D(x*, z₀), in closed form."""
    x = known(name).x
    if name == "lasso":
        return np.linalg.norm(TALL, 2) ** 2, x @ x / 2
    if entropy:
        return (TALL**2).sum(axis=0).max(), 2 * rel_entr(np.maximum(x, 0), 2 / N).sum()
    return np.linalg.norm(TALL, 2) ** 2, np.sum((x - 2 / N) ** 2) / 2


@pytest.mark.parametrize(("momentum", "cuts"), [("tight", 0), ("simple", 0), ("tight", 2)])
@pytest.mark.parametrize("name", ["lasso", "simplex"])
@pytest.mark.parametrize(("kind", "options"), VARIANTS)
def test_the_value_falls_as_one_over_k_squared(kind, options, name, momentum, cuts):
    """(26) and (39), of which Corollaries 1(a), 2 and 3(b) are the weaker forms."""
    case = known(name)
    constant, distance = geometry_facts(name, kind is not FISTA)
    method = kind(lipschitz=constant, backtracking=False, momentum=momentum, cuts=cuts, **options)
    for k, (iterate, _) in enumerate(iterates(method, case.problem, 25 if cuts else STEPS)):
        theta, vartheta = iterate.details.theta, iterate.details.vartheta
        assert theta <= 2 / (k + 2) + 1e-15
        assert theta <= vartheta <= 2 / (k + 1) + 1e-15
        factor = theta * (vartheta if kind is APGAveraging else theta)
        error = case.problem.objective(iterate.x) - case.value
        assert -SLACK <= error <= factor * constant * distance + SLACK


@pytest.mark.parametrize(("kind", "options"), VARIANTS)
def test_the_dual_average_closes_the_gap(kind, options):
    """Corollaries 1(b), 2 and 3(c), on the smoothed game (56)."""
    mu = 0.02
    constant = (np.linalg.norm(PAYOFF, 2) ** 2 if kind is FISTA else 1) / mu
    radius = (1 - 1 / N) / 2 if kind is FISTA else np.log(N)
    method = kind(lipschitz=constant, backtracking=False, smoothing=mu, **options)
    for iterate, _ in iterates(method, known("game").problem, 150):
        primal = mu * (logsumexp(PAYOFF @ iterate.x / mu) - np.log(M))
        dual = (iterate.y @ PAYOFF).min() - mu * rel_entr(iterate.y, 1 / M).sum()
        assert -1e-12 <= primal - dual <= iterate.details.theta**2 * constant * radius


@pytest.mark.parametrize("cuts", [0, 40])
@pytest.mark.parametrize("backtracking", [False, True])
@pytest.mark.parametrize("geometry", ["entropy", "euclidean"])
def test_proposition_4(geometry, backtracking, cuts):
    """(52), at the vertices that attain the gap. Active cuts add weight, as in part (b)."""
    constant = 1.0 if geometry == "entropy" else np.linalg.norm(PAYOFF, 2)
    radius = np.log(M * N) if geometry == "entropy" else 1 - (1 / M + 1 / N) / 2
    method = MirrorProx(geometry=geometry, lipschitz=constant, backtracking=backtracking, cuts=cuts)
    for t, (iterate, _) in enumerate(iterates(method, known("game").problem, STEPS), start=1):
        weight = iterate.details.weight
        assert weight >= t / constant * (1 - 1e-12)
        assert (PAYOFF @ iterate.x).max() - (iterate.y @ PAYOFF).min() <= radius / weight
    if not backtracking:
        assert (weight > 1.01 * STEPS / constant) == bool(cuts)


def test_cuts_keep_the_iterates_on_the_solution_s_side():
    problem = known("lasso").problem

    def excesses(cuts):
        x = np.zeros(N)
        z = x
        for iterate, _ in iterates(APG(cuts=cuts), problem, 25):
            y = x + iterate.details.theta * (z - x)
            x, z = iterate.x, iterate.details.z.x
            yield FIT.gradient(y) @ (z - y) + 0.5 * (np.abs(z).sum() - np.abs(y).sum())

    assert max(excesses(1)) <= 1e-10 < 1e-4 < max(excesses(0))


def test_a_game_takes_about_the_paper_s_share_of_the_bounds():
    """Table 1 has 9% to 46% of the bound (57), and 7% to 20% of (59)."""
    payoff = np.random.default_rng(0).uniform(-1, 1, (30, 100))
    payoff[np.random.default_rng(1).random(payoff.shape) > 0.1] = 0
    problem, gap = pm.Saddle(payoff, pm.Simplex(), pm.Simplex()), 1e-2
    first, fourth = (pm.solve(problem, name, rtol=0, atol=gap) for name in ("apg", "mirror-prox"))
    assert first.iterations <= 0.46 * 4 * np.sqrt(np.log(30) * np.log(100)) / gap
    assert fourth.iterations <= 0.2 * np.log(3000) / gap
