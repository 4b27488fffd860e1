"""The papers' inequalities and inclusions at every iteration, on games with a known solution."""

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import pommel as pm
from pommel import methods
from pommel.methods.he_monteiro_2016.averaging import Averaging
from pommel.methods.parts.inclusion import blocks_of
from pommel.methods.parts.triples import excess

N, M, STEPS, ROUNDING = 5, 4, 40, 1e-10


class Game:
    """Quadratic costs on the box [−1, 1], built around an equilibrium with some bounds active.

    Each player pays ½uᵀHu + cᵀu and a coupling. The equilibrium is unique, as Hx is definite.
    """

    def __init__(self, y_curvature, cooperation):
        random = np.random.default_rng(5)
        roots = 2 * random.standard_normal((N + 2, N)), random.standard_normal((M + 2, M))
        self.H = (
            roots[0].T @ roots[0] + np.eye(N),
            y_curvature * (roots[1].T @ roots[1] + np.eye(M)),
        )
        self.A = random.standard_normal((M, N))
        self.B = (cooperation - 1) * self.A
        x, y = np.array([1, 0.3, -0.5, 0.2, -0.1]), np.array([-1, 0.4, 0.1, -0.6])
        self.solution = x, y
        self.c = (
            -self.H[0] @ x - self.A.T @ y - np.eye(N)[0],
            -self.H[1] @ y - self.B @ x + np.eye(M)[0],
        )
        x_cost = pm.Quadratic(self.H[0], self.c[0]) + pm.Box(-1, 1)
        y_cost = pm.Quadratic(self.H[1], self.c[1]) if y_curvature else pm.Linear(self.c[1])
        y_cost = y_cost + pm.Box(-1, 1)
        self.problem = pm.Saddle(self.A, x_cost, y_cost)
        if cooperation:
            self.problem = pm.Nash(self.A, self.B, x_cost, y_cost)

    def least_epsilon(self, point, residual):
        """The least ε with r ∈ ∂_ε[Ψ₁(·, y) + Ψ₂(x, ·)](x, y), by bounded least squares."""
        (x, y), total = point, 0.0
        pulls = self.A.T @ y, self.B @ x
        for H, c, pull, u, r in zip(self.H, self.c, pulls, point, residual, strict=True):
            assert np.abs(u).max() <= 1 + ROUNDING
            linear = c + pull - r
            best = -np.sign(linear)
            if H.any():
                root = np.linalg.cholesky(H)
                best = lsq_linear(root.T, -np.linalg.solve(root, linear), (-1, 1), "bvls").x
            total += (u @ H @ u - best @ H @ best) / 2 + linear @ (u - best)
        return total


ONE_SIDED, TWO_SIDED, NASH = Game(0, 0), Game(1, 0), Game(1, 0.1)
CASES = [
    (ONE_SIDED, methods.AccSPHPE(sigma=0.7)),
    (ONE_SIDED, methods.AccSPHPE(step=0.05, theta=3)),
    (ONE_SIDED, methods.AccSPHPE(step=20, theta=0.5)),
    *(
        (game, make(sigma=0.9, **options))
        for make in (methods.AccBD, methods.TsengBD, methods.TsengMFBS, methods.Korpelevich)
        for game, options in [
            (ONE_SIDED, {"adaptive": False, "theta": 2}),
            (TWO_SIDED, {"adaptive": True}),
            (NASH, {"adaptive": False}),
        ]
    ),
]


def squared(vector):
    return vector @ vector


@pytest.mark.parametrize(("game", "method"), CASES, ids=lambda each: getattr(each, "name", ""))
def test_every_outer_iteration(game, method):
    """(2.17), (3.10) and Theorems 2.4 and 3.4 of 2016, and Theorem 2.3 of 2015."""
    sigma, triples, anchors = method.sigma, [], []
    for inclusion, anchor, triple, mean in islice(method.trace(game.problem), STEPS):
        root = math.sqrt(inclusion._weight)
        scales = np.repeat([root, 1 / root], [N, M])
        solution = np.concatenate(game.solution) * scales
        if triples:
            expected = anchors[-1] - triples[-1].step * triples[-1].residual
            np.testing.assert_array_equal(anchor, expected)
            assert squared(anchor - solution) <= squared(anchors[-1] - solution) + ROUNDING
        triples.append(triple)
        anchors.append(anchor)
        distance = math.dist(anchors[0], solution)

        move = triple.point - anchor
        error = squared(triple.step * triple.residual + move) + 2 * triple.step * triple.epsilon
        assert error <= sigma**2 * squared(move) * (1 + ROUNDING) + ROUNDING**2
        if method.adaptive:
            assert error == pytest.approx(sigma**2 * squared(move), abs=ROUNDING)

        for each in (triple, mean):
            point, residual = map(inclusion.split, (each.point / scales, each.residual * scales))
            assert game.least_epsilon(point, residual) <= each.epsilon + ROUNDING

        steps = np.array([each.step for each in triples])
        points, residuals = np.array([(each.point, each.residual) for each in triples]).swapaxes(
            0, 1
        )
        epsilons = np.array([each.epsilon for each in triples])
        shares, total = steps / steps.sum(), steps.sum()
        spread = np.sum((points - shares @ points) * (residuals - shares @ residuals), axis=1)
        assert mean.point == pytest.approx(shares @ points, abs=ROUNDING)
        assert mean.residual == pytest.approx(shares @ residuals, abs=ROUNDING)
        assert (mean.epsilon, mean.step) == pytest.approx((shares @ (epsilons + spread), total))

        longest = distance * math.sqrt((1 + sigma) / (1 - sigma) / squared(steps))
        loosest = (sigma * distance) ** 2 * steps / (2 * (1 - sigma**2) * squared(steps))
        assert np.any((np.linalg.norm(residuals, axis=1) <= longest) & (epsilons <= loosest))
        assert np.linalg.norm(mean.residual) <= 2 * distance / total
        assert 0 <= mean.epsilon <= 2 * distance**2 / total * (1 + sigma / math.sqrt(1 - sigma**2))


@dataclass(frozen=True, kw_only=True)
class RecordedBD(methods.AccBD):
    solves: list = field(default_factory=list)

    def candidates(self, player, anchor, step):
        self.solves.append((player, anchor, offered := []))
        for triple in super().candidates(player, anchor, step):
            offered.append(triple)
            yield triple


def test_each_players_step_in_acc_bd():
    """(2.7) to (2.9) and Corollary 3.6 of 2015."""
    method = RecordedBD(sigma=1, sigma_x=0.3, sigma_y=0.6, adaptive=False)
    outer = list(islice(method.trace(NASH.problem), 12))
    longest = math.sqrt((1 - 0.3**2) * (1 - 0.6**2)) / np.linalg.norm(NASH.A, 2)
    assert 0.95 * longest <= outer[0].triple.step <= longest
    for index, (player, anchor, offered) in enumerate(method.solves):
        side, step = index % 2, outer[index // 2]
        pull = NASH.B @ step.triple.point[:N] if side else NASH.A.T @ step.anchor[N:]
        for triple in offered:
            normal = triple.residual - NASH.H[side] @ triple.point - NASH.c[side] - pull
            assert np.abs(normal).sum() - normal @ triple.point <= triple.epsilon + ROUNDING
        verdicts = [excess(triple, anchor, (0.3, 0.6)[side]) <= 0 for triple in offered]
        assert verdicts == [False] * (len(offered) - 1) + [True]
        lipschitz = step.triple.step * player.lipschitz + 1
        ratio = math.ceil(2 * (lipschitz + 1) / player.sigma**2)
        assert len(offered) <= 1 + (1 + math.sqrt(2 * lipschitz)) / 2 * math.log(lipschitz * ratio)


def test_the_safeguard_takes_one_step_for_a_player_with_no_smooth_cost():
    method = RecordedBD()
    list(islice(method.trace(ONE_SIDED.problem), 10))
    assert [len(offered) for *_, offered in method.solves[1::2]] == [1] * 10
    assert min(len(offered) for *_, offered in method.solves[::2]) > 1


@pytest.mark.parametrize("step", [0.05, 1.0, 30.0])
def test_every_inner_iteration_of_acc_sp_hpe(step):
    """Lemma 4.4 and Proposition 4.5 of 2016, from an anchor outside the domain."""
    xx, xy = np.linalg.norm(ONE_SIDED.H[0], 2), np.linalg.norm(ONE_SIDED.A, 2)
    method = methods.AccSPHPE(step=step, sigma=0.5, theta=1, lipschitz_xx=xx, lipschitz_xy=xy)
    inclusion = next(method.trace(ONE_SIDED.problem)).inclusion
    anchor = np.random.default_rng(0).uniform(-1.5, 1.5, N + M)
    triples = list(method.candidates(inclusion, anchor))
    for triple in triples:
        pair = map(inclusion.split, (triple.point, triple.residual))
        assert ONE_SIDED.least_epsilon(*pair) <= triple.epsilon + ROUNDING
        move = triple.point - anchor
        total = squared(move[:N]) / (2 * step * triple.epsilon)
        error = squared(step * triple.residual + move) + 2 * step * triple.epsilon
        assert error <= (3 / total + 4 / total**2) * squared(move[:N])
    assert excess(triples[-1], anchor, 0.5) <= 0
    root = math.sqrt(step * xx + (step * xy) ** 2)
    assert len(triples) <= math.ceil(min(8 * root, 1 + (1 + 2 * root) * math.log(4 * root)))


@pytest.mark.parametrize("convexity", [0.0, 1.0])
def test_the_rate_of_algorithm_1(convexity):
    """Proposition 2.3 of 2016."""
    H, c, centre = ONE_SIDED.H[0], ONE_SIDED.c[0], np.linspace(-1.5, 0.5, N)
    lipschitz = np.linalg.norm(H, 2)
    root = np.linalg.cholesky(H + convexity * np.eye(N))
    best = lsq_linear(root.T, np.linalg.solve(root, convexity * centre - c), (-1, 1), "bvls").x

    def cost(u):
        return u @ H @ u / 2 + c @ u + convexity * squared(u - centre) / 2

    block = blocks_of(methods.Model(pm.Minimize(pm.Box(-1, 1), N)))[0]
    steps = Averaging(block, centre, 1.0, lipschitz, convexity)
    for j in range(1, 80):
        steps.absorb(H @ steps.advance() + c)
        linear = (1 + math.sqrt(convexity / (4 * lipschitz))) ** (2 * (j - 1))
        assert steps.total * lipschitz >= max(j**2 / 4, linear) - ROUNDING
        assert cost(steps.mean) - cost(best) <= squared(best - centre) / (2 * steps.total)
