"""AGS and its multi-stage forms: every class of problem, and the paper's bounds and counts."""

import math

import numpy as np
import pytest
from scipy.special import rel_entr

import pommel as pm
from pommel.methods.lan_ouyang import AGS, MultistageAGS
from tests.methods.known_optima import (
    COMPOSITE,
    DIFFERENCES,
    SMOOTHED,
    N,
    assert_solves,
    iterates,
    known,
)

FLAT = ["wide_lasso", "linear", "spectraplex", "game"]
ACCEPTED = [*COMPOSITE, *SMOOTHED, "concave"]


@pytest.mark.parametrize("name", ACCEPTED)
@pytest.mark.parametrize("method", ["ags", AGS(corollary="2.1", geometry="euclidean")], ids=str)
def test_ags(method, name):
    assert_solves(method, name, 1e-2 if name in SMOOTHED else 1e-3)


@pytest.mark.parametrize("name", [name for name in ACCEPTED if name not in FLAT])
def test_m_ags(name):
    assert_solves("m-ags", name, 1e-3 if name in SMOOTHED else 1e-7)


@pytest.mark.parametrize(
    ("method", "name", "reason"),
    [
        *(("m-ags", name, "strongly convex in x") for name in FLAT),
        *((method, "smooth_y", "closed form") for method in ("ags", "m-ags")),
        ("ags", "coupling", "bilinear"),
        ("ags", "constrained", "bounded set"),
        ("ags", "nash", "saddle function"),
        ("ags", "inequality", "saddle function"),
        (MultistageAGS(geometry="entropy"), "simplex", "grows quadratically"),
        (AGS(inner_lipschitz=1), "game", "inner_lipschitz"),
    ],
    ids=str,
)
def test_refusals_name_the_assumption(method, name, reason):
    with pytest.raises(pm.InputError, match=reason):
        pm.solve(known(name).problem, method)


CENTER = np.array([0.3, 0.05, 0.25, 0.1, 0.2, 0.1])
GENTLE = np.linspace(0.1, 1, N)  # μ = 0.1 and L = 1


def bowl(curvatures):
    return pm.Smooth(
        lambda x: curvatures @ (x - CENTER) ** 2 / 2,
        lambda x: curvatures * (x - CENTER),
        lipschitz=curvatures.max(),
    )


def two_bowls(steep):
    """f + h on the simplex, with its least value of 0 at CENTER. h is listed first."""
    curvatures = np.array([steep, steep / 7, 0, 0, 0, 1])
    return pm.Minimize(bowl(curvatures) + bowl(GENTLE) + pm.Simplex(), N)


def gradients(meter):
    return meter.total("gradients", "Smooth 2"), meter.total("gradients", "Smooth")


@pytest.mark.parametrize("steep", [1.5, 400.0])
@pytest.mark.parametrize("geometry", ["euclidean", "entropy"])
@pytest.mark.parametrize("corollary", ["2.1", "2.2"])
def test_the_bound_and_the_gradient_counts(corollary, geometry, steep):
    """(2.47) with the counts behind (2.45), and Corollary 2.1's bound with (2.37)."""

    def distance(x):
        entropy = geometry == "entropy"
        return rel_entr(CENTER, x).sum() if entropy else np.sum((CENTER - x) ** 2) / 2

    problem, first = two_bowls(steep), distance(np.full(N, 1 / N))
    steps = iterates(AGS(corollary=corollary, geometry=geometry), problem, 30)
    for k, (iterate, meter) in enumerate(steps, start=1):
        outer, inner = gradients(meter)
        assert outer == k
        assert inner == meter.total("inner")
        error = problem.objective(iterate.x)
        if corollary == "2.2":
            assert error <= 9 * (first - distance(iterate.details.center.x)) / (k * (k + 1))
            assert k * math.sqrt(steep) <= inner <= (1 + math.log(3)) * k * (math.sqrt(steep) + 1)
        else:
            assert error <= 30 * first / (k * (k + 1))
            assert inner == k * math.ceil(math.sqrt(steep))


def test_each_stage_halves_the_error():
    """Theorem 2.2, with the counts (2.52) and (2.53)."""
    problem, length = two_bowls(400.0), math.ceil(3 * math.sqrt(2 / 0.1))
    error = problem.objective(np.full(N, 1 / N))
    steps = iterates(MultistageAGS(strong_convexity=0.1), problem, 4 * length)
    for k, (iterate, meter) in enumerate(steps, start=1):
        assert iterate.details.k == (k - 1) % length + 1
        outer, inner = gradients(meter)
        assert outer == k
        assert inner <= (1 + math.log(3)) * k * (math.sqrt(400) + 1)
        if k % length == 0:
            assert problem.objective(iterate.x) <= error / 2
            error = problem.objective(iterate.x)


class TestSmoothing:
    """f + ‖D(x − CENTER)‖₁, whose least value is 0 at CENTER. Ω = (N − 1)/2 and ‖K‖ < 2."""

    penalty = pm.L1().of(DIFFERENCES, DIFFERENCES @ CENTER)
    problem = pm.Minimize(bowl(GENTLE) + penalty, N)
    radius, gap = (N - 1) / 2, 1e-3

    def test_proposition_3_1(self):
        distance = CENTER @ CENTER / 2
        outer = math.ceil(3 * math.sqrt(2 * distance / self.gap))
        for k, (iterate, meter) in enumerate(iterates(AGS(), self.problem, outer, self.gap), 1):
            assert meter.total("gradients") == k
            assert self.problem.objective(iterate.x) <= 9 * distance / (k * (k + 1)) + self.gap / 2
        assert self.problem.objective(iterate.x) <= self.gap
        most = math.sqrt(2 * distance / self.gap) + 4 * math.sqrt(distance * self.radius) / self.gap
        assert meter.total("products") <= 14 * most

    def test_theorem_3_1(self):
        first, length = self.problem.objective(np.zeros(N)), math.ceil(3 * math.sqrt(2 / 0.1))
        stages = math.ceil(math.log2(15 * first / self.gap))
        method = MultistageAGS(strong_convexity=0.1, initial_gap=first)
        error, steps = first, iterates(method, self.problem, stages * length, self.gap)
        for k, (iterate, meter) in enumerate(steps, start=1):
            assert meter.total("gradients") == k
            if k % length == 0:
                bias = 4 * first * 2 ** (-(k / length + stages) / 2)
                assert self.problem.objective(iterate.x) <= error / 2 + bias
                error = self.problem.objective(iterate.x)
        assert error <= self.gap
        most = 56 * math.sqrt(self.radius) * 2 / math.sqrt(0.1 * first) * 2 ** (stages / 2)
        assert meter.total("products") <= 18 * math.sqrt(10) * stages + most


def test_given_constants_go_to_the_terms_that_they_fit():
    steep = pm.LeastSquares(10 * np.tile(np.eye(N), (4, 1)), np.arange(4 * N))  # and costly
    problem = pm.Minimize(steep + pm.Quadratic(np.diag(GENTLE)))
    *_, (_, meter) = iterates(AGS(outer_lipschitz=1, inner_lipschitz=400), problem, 5)
    assert meter.total("gradients", "Quadratic") == 5


def test_the_costly_term_is_the_one_that_is_skipped():
    random = np.random.default_rng(0)
    costly = pm.LeastSquares(random.standard_normal((200, N)) / 10, random.standard_normal(200))
    cheap = pm.Quadratic(np.eye(N))  # flatter than the costly term
    *_, (_, meter) = iterates(AGS(), pm.Minimize(cheap + costly + pm.Simplex()), 20)
    assert meter.total("gradients", "LeastSquares") == 20
    assert meter.total("gradients", "Quadratic") >= 40
