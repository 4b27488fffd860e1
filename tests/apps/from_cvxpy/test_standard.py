"""The tests that CVXPY ships for its solvers."""

import pytest
from cvxpy.tests import solver_test_helpers as helpers

import pommel.cvxpy  # noqa: F401

# These ask another solver's interface for its data, or need arithmetic beyond float64.
NOT_APPLICABLE = {"test_lp_7", "test_lp_bound_attr", "test_qp_bound_attr"}
SUITES = [suite for name, suite in vars(helpers).items() if name.startswith("StandardTest")]
CASES = [
    pytest.param(getattr(suite, name), id=name)
    for suite in SUITES
    for name in vars(suite)
    if name.startswith("test_") and "_mi_" not in name and name not in NOT_APPLICABLE
]


@pytest.mark.parametrize("case", CASES)
def test_a_standard_case_passes(case, monkeypatch):
    usual = helpers.cp.Problem.solve

    def solve(problem, solver, **options):
        """The checks name a solver for their own projections."""
        ours = {} if solver else {"method": "pommel", "max_iter": 5000}
        return usual(problem, solver=solver, **ours, **options)

    monkeypatch.setattr(helpers.cp.Problem, "solve", solve)
    case(solver=None)


@pytest.mark.parametrize("name", ["lp_bound_attr", "qp_bound_attr"])
def test_bounds_given_as_attributes_hold(name):
    case = getattr(helpers, name)()
    case.solve(None, method="pommel")
    case.verify_objective(places=4)
    case.verify_primal_values(places=4)
    case.verify_dual_values(places=4)
