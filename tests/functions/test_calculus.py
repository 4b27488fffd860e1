"""The rules that build functions from functions, against values worked out by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pommel import functions as fn
from pommel._base import work
from pommel._base.errors import UnsupportedError
from pommel.functions.calculus import Composition, usable_atoms
from pommel.functions.public.function import bind
from pommel.operators import Diagonal, Identity, MatrixStack

A = np.array([[1.0, 2, 0], [0, 1, -1]])
x = np.array([1.0, -2, 3])


def test_points_inside_a_ball_stay_where_they_are():
    assert fn.Ball().prox([0.3, 0.4], 1).tolist() == [0.3, 0.4]
    assert fn.L1Ball().prox([0.2, -0.1], 1).tolist() == [0.2, -0.1]


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_sets_leave_room_for_rounding_and_no_more(unit):
    edge = unit * np.array([1.0, 0.0])
    sets = [fn.Box(0, unit), fn.Simplex(unit), fn.Ball(unit), fn.L1Ball(unit)]
    sets += [fn.Halfspace([1, 1], unit), fn.NonNegative().of([[-1, -1]], [-unit])]
    for f in sets:
        assert f(edge * (1 + 1e-14) - 1e-17 * unit) == 0
        assert f(edge * (1 + 1e-9)) == math.inf


def test_arithmetic():
    f = sum([np.float64(2) * fn.L1(), fn.SquaredL2() / 2, 5]) - fn.Linear([1, 1, 1]) - 1
    assert f(x) == 12 + 3.5 + 5 - 2 - 1
    assert (3 * f)(x) == 3 * f(x)


def test_a_zero_weight_drops_a_term_but_keeps_sets_and_shapes():
    f = 0 * (fn.LeastSquares(A) + fn.Entropy() + fn.Ball(9) + fn.TotalVariation())
    assert (f(x), f(10 * x), f._shape) == (0, math.inf, (3,))
    assert [atom.label for atom in usable_atoms(bind(f, (3,)))] == ["Ball"]


def test_the_data_imply_the_shape():
    assert fn.LeastSquares(A, np.ones((2, 4)))._shape == (3, 4)
    assert (fn.LeastSquares(np.ones((2, 6))) + fn.SquaredL2(A))._shape == (2, 3)
    assert (fn.Box(np.zeros(3), 1) + fn.Linear(A))._shape == (2, 3)
    assert fn.MaxEigenvalue().of(MatrixStack([np.eye(2)] * 5), np.eye(2))._shape == (5,)
    assert (fn.L1() + fn.Box(0, 1))._shape is None


def test_box_bounds_broadcast():
    assert fn.Box([[0], [1]], [1, 2, 1.5]).prox(A, 1).tolist() == [[1, 2, 0], [1, 1, 1]]


def test_nested_compositions_are_multiplied_out():
    f = (2 * (fn.L1().of([[1, -1]], [3]) + fn.Huber(1))).of(A, [1, 1])
    atoms = usable_atoms(bind(f, (3,)))
    assert [type(atom) for atom in atoms] == [Composition, Composition]
    assert [atom.value(x) for atom in atoms] == [2 * abs(-4 + 6 - 3), 2 * (3.5 + 5.5)]


def test_a_diagonal_substitution_stays_direct():
    for f in (fn.L2().of(Identity(3), x), fn.L1().of(Diagonal(x)), fn.LeastSquares(Identity(3), x)):
        assert [atom.proximable for atom in usable_atoms(bind(f, (3,)))] == [True]
    assert fn.L1().of(Diagonal([1, 0, 2])).prox(x, 1) == pytest.approx([0, -2, 1])


def test_an_unsymmetric_matrix_counts_by_its_symmetric_part():
    X = np.array([[0.5, 2], [-2, 0.5]])
    assert fn.MaxEigenvalue()(X) == fn.Spectraplex().conjugate()(X) == 0.5
    assert fn.PSDCone()(X) == fn.Spectraplex()(X) == math.inf
    assert_allclose(fn.PSDCone().prox(X, 1), np.eye(2) / 2)
    assert fn.PSDCone().conjugate()(-X) == 0


def test_conjugates_that_have_no_formula_here():
    Q, c = A.T @ A + np.eye(3), np.ones(3)
    expected = (x - c) @ np.linalg.solve(Q, x - c) / 2
    assert fn.Quadratic(Q, c).conjugate()(x) == pytest.approx(expected, rel=1e-9)
    squares, y = fn.LeastSquares(A, [1, 2]).conjugate(), np.array([3.0, -1])
    assert squares(A.T @ y) == pytest.approx(y @ y / 2 + y @ [1, 2], rel=1e-9)
    assert squares(x) == math.inf
    own = fn.Proximable(lambda x: np.abs(x).sum(), lambda x, t: x - np.clip(x, -t, t)).conjugate()
    assert (own(x / 4), own(x), own.prox(x, 2).tolist()) == (0, math.inf, [1, -1, 1])
    exponential = fn.Smooth(lambda x: np.exp(x).sum(), np.exp).conjugate()
    assert exponential([2, 3]) == pytest.approx(2 * math.log(2) + 3 * math.log(3) - 5, rel=1e-8)
    with pytest.raises(UnsupportedError, match="Saddle"):
        usable_atoms(fn.TotalVariation().conjugate()._bind((3,)))


def test_the_conjugate_of_a_conjugate_is_the_function():
    for f in (2 * fn.L1(), fn.Huber(1), fn.LeastSquares(A), 3 * fn.Max(), fn.L1() + fn.Linear(x)):
        assert f.conjugate().conjugate()(x) == f(x)


def test_an_inner_iteration_is_accurate():
    assert_allclose(fn.TotalVariation().prox([0, 0, 3], 1), [0.5, 0.5, 2], atol=1e-12)
    wide = np.random.default_rng(0).standard_normal((20, 30)) * np.logspace(0, -3, 30)
    start, b = np.ones(30), np.arange(20.0)
    expected = np.linalg.solve(np.eye(30) + 1e4 * wide.T @ wide, start + 1e4 * wide.T @ b)
    assert_allclose(fn.LeastSquares(wide, b).prox(start, 1e4), expected, rtol=1e-8)
    constraint = fn.Box(0, 1).of(wide)
    assert constraint(constraint.prox(9 * start, 1)) == 0


def test_an_inner_iteration_keeps_to_the_time_limit():
    for f in (fn.TotalVariation(), fn.LeastSquares(A), fn.Logistic(A, [1, -1])):
        with work.metered(work.Meter(deadline=0)), pytest.raises(work.OutOfTime):
            f.prox(x, 1)


def test_losses_do_not_overflow():
    with np.errstate(over="raise", invalid="raise"):
        assert fn.LogSumExp()([1e4, 1e4]) == 1e4 + math.log(2)
        assert fn.Logistic(np.eye(2), [1, 1])([1e4, -1e4]) == 1e4
        assert fn.Logistic(np.eye(2), [1, 1]).gradient([1e4, -1e4]).tolist() == [0, -1]


def test_a_subclass_keeps_its_own_state():
    class Counted(fn.Smooth):
        lipschitz, calls = 1, 0

        def value(self, x):
            return x @ x / 2

        def gradient(self, x):
            self.calls += 1
            return x

    own = Counted()
    assert (2 * own).gradient(x).tolist() == (2 * x).tolist()
    assert (own.calls, own(x), (2 * own)._bind((3,)).lipschitz) == (1, 7, 2)


def test_a_composition_prints_its_outer_function_in_brackets():
    assert repr((2 * fn.L1()).of(np.ones((3, 2)))) == "(2 * L1()).of(<3×2>)"
