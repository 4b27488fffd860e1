"""A quick slice of the property suite, and proof that its judge can fail a result."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import pommel as pm
from tests.properties.problems import NoReferenceError, inequality, minimisation
from tests.properties.trial import LARGE_EVERY, judge, trial

# Seeds that once gave a false ray, a false bound or a crash.
ONCE_FALSE = [123, 1623, 3558, 12294, 22962, 701346]


def test_no_claim_is_false_and_nearly_all_is_solved():
    outcomes = [trial(seed) for seed in range(60) if seed % LARGE_EVERY]
    assert [each for each in outcomes if each.faults] == []
    solved = [
        each.status == "solved" for each in outcomes if each.solvable and each.method == "auto"
    ]
    assert len(solved) >= 20
    assert np.mean(solved) >= 0.9


@pytest.mark.parametrize("seed", ONCE_FALSE)
def test_a_seed_that_once_failed(seed):
    outcome = trial(seed)
    assert outcome.faults == [], outcome


@pytest.mark.parametrize("make", [minimisation, inequality])
def test_the_judge_sees_false_claims(make):
    rng, faults = np.random.default_rng(3), ""
    for _ in range(4):  # the cold start is the answer to some problems
        with suppress(NoReferenceError):
            case = make(rng, 1.0)
            early = pm.solve(case.problem, max_iter=0)
            assert list(judge(case, early)) == []
            forged = replace(early, lower=early.value, upper=early.value, status=pm.Status.SOLVED)
            faults += " ".join(judge(case, forged))
    assert "false bound" in faults and "false solved" in faults
