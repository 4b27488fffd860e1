"""A quick slice of the property suite, and proof that its judge can fail a result."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import pommel as pm
from tests.properties import families
from tests.properties.problems import NoReferenceError, inequality, large, minimisation
from tests.properties.trial import LARGE_EVERY, judge, trial

# Seeds that once gave a false ray, a false bound, a false `solved` or a crash.
ONCE_FALSE = [123, 1623, 3558, 12294, 22962, 701346, 20812, 10075, 20020, 20477, 20927, 104302]
ONCE_FALSE += [417504, 402472, 504785, 428326, 424953, 500503, 414226, 430956, 406323, 506086]
ONCE_FALSE += [508756, 517596, 641589, 651719, 655792, 554658, 661801, 687595]
ONCE_FALSE += [720234, 726044, 744540]
# The draws of each large family, and the engines that they must reach between them.
DRAWS = {
    families.regression: range(16),
    families.program: range(5),
    families.factors: range(3),
    families.logistic: range(3),
    families.game: [0, 3],
    families.image: [12, 13, 7],
    families.eigenvalue: [0],
    families.low_rank: [0],
    families.isotonic: [0],
    families.group_lasso: [1],
}
ENGINES = {
    "Newton steps on a working set",
    "Newton steps on the largest eigenvalue",
    "Newton steps on the multipliers",
    "accelerated primal-dual steps",
    "accelerated proximal gradient",
    "accelerated proximal gradient on overlapping groups",
    "dynamic programming along a chain",
    "gradient sliding",
    "interior-point steps",
    "matrix game steps and pivots",
    "restarted primal-dual steps",
}


def assert_true_and_mostly_solved(outcomes):
    assert [each for each in outcomes if each.faults] == []
    fair = [each for each in outcomes if each.solvable and each.method == "auto"]
    assert len(fair) >= 20
    assert np.mean([each.status == "solved" for each in fair]) >= 0.9


def test_small_problems():
    outcomes = [trial(seed) for seed in range(60) if seed % LARGE_EVERY]
    assert_true_and_mostly_solved(outcomes)
    assert any("extragradient steps with extrapolation" in each.engines for each in outcomes)


def test_large_problems_reach_every_other_engine():
    cases = [large(np.random.default_rng(s), family) for family in DRAWS for s in DRAWS[family]]
    outcomes = [trial(0, drawn=(case, "auto")) for case in cases]
    assert_true_and_mostly_solved(outcomes)
    assert ENGINES - {engine for each in outcomes for engine in each.engines} == set()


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
