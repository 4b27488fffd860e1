"""The estimators against scikit-learn's own, and with a regularizer against CVXPY."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import datasets, linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pommel as pm
from pommel.sklearn import ElasticNet, LogisticRegression, QuantileRegressor, enet_path

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

rng = np.random.default_rng(0)
X = (rng.normal(size=(90, 6)) + 2) * (rng.random((90, 6)) < 0.7)
Y = X @ rng.normal(size=(6, 3)) + rng.normal(size=(90, 3)) + [5, 0, -5]
y, weights = Y[:, 0], rng.integers(0, 4, 90) * rng.uniform(0.5, 1, 90)
three = np.array(list("abc"))[((Y - Y.mean(axis=0)) / Y.std(axis=0)).argmax(axis=1)]
two, rising = three == "a", pm.NonNegative().of(np.diff(np.eye(6), axis=0))

EXACT = {"tol": 1e-11, "max_iter": 100_000}
CHOLESKY, SAGA = {**EXACT, "solver": "newton-cholesky"}, {**EXACT, "tol": 1e-7, "solver": "saga"}
# The estimator, its targets, its parameters, and what makes scikit-learn's exact.
CASES = {
    "elastic net": (ElasticNet, y, {"alpha": 0.3}, EXACT),
    "positive lasso": (ElasticNet, y, {"alpha": 0.1, "l1_ratio": 1, "positive": True}, EXACT),
    "three targets": (ElasticNet, Y, {"alpha": 0.3}, EXACT),
    "no intercept": (ElasticNet, Y[:, :1], {"fit_intercept": False}, EXACT),
    "two classes": (LogisticRegression, two, {"class_weight": "balanced"}, CHOLESKY),
    "two classes, sparse answer": (LogisticRegression, two, {"l1_ratio": 0.7, "C": 0.1}, SAGA),
    "three classes": (LogisticRegression, three, {"class_weight": {"a": 2}}, CHOLESKY),
    "three classes, no intercept": (LogisticRegression, three, {"fit_intercept": False}, CHOLESKY),
    "three classes, sparse answer": (LogisticRegression, three, {"l1_ratio": 0.7, "C": 0.1}, SAGA),
    "quantile": (QuantileRegressor, y, {"quantile": 0.8, "alpha": 0.05}, {}),
}


@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("name", CASES)
def test_the_defaults_give_scikit_learns_exact_answer(name, held):
    kind, targets, parameters, exact = CASES[name]
    given = weights if held is np.asarray else None
    ours = kind(**parameters).fit(held(X), targets, given)
    theirs = getattr(linear_model, kind.__name__)(**parameters, **exact).fit(X, targets, given)
    assert np.shape(ours.coef_) == np.shape(theirs.coef_)
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-4)
    assert np.ravel(ours.intercept_) == pytest.approx(np.ravel(theirs.intercept_), abs=1e-3)
    assert np.array_equal(ours.coef_ == 0, theirs.coef_ == 0)
    assert ours.predict(X).shape == theirs.predict(X).shape
    assert 0 <= ours.gap_ < 1e-6


def test_raw_features_of_very_different_sizes():
    features, kinds = datasets.load_wine(return_X_y=True)
    ours = LogisticRegression().fit(features, kinds)
    theirs = linear_model.LogisticRegression(**CHOLESKY).fit(features, kinds)
    assert ours.predict_proba(features) == pytest.approx(theirs.predict_proba(features), abs=1e-5)


def least(objective, constraints=()):
    return cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("held", [np.asarray, sparse.csc_array])
def test_a_regularizer_sees_the_matrix_of_several_targets(held):
    model = ElasticNet(0.0, regularizer=2 * pm.L21(axis=0)).fit(held(X), Y)
    theirs = linear_model.MultiTaskLasso(2.0, **EXACT).fit(X, Y)
    assert model.coef_ == pytest.approx(theirs.coef_, abs=1e-3)
    assert model.intercept_ == pytest.approx(theirs.intercept_, abs=1e-2)


def test_a_monotone_quantile_and_a_fused_classifier():
    w, c = cp.Variable(6), cp.Variable()
    median = QuantileRegressor(alpha=0.0, regularizer=rising).fit(X, y)
    fused = LogisticRegression(C=np.inf, regularizer=0.05 * pm.TotalVariation()).fit(X, two)
    for model, objective, constraints in [
        (median, cp.norm1(y - X @ w - c) / 180, [cp.diff(w) >= 0]),
        (fused, cp.mean(cp.logistic(cp.multiply(1 - 2 * two, X @ w + c))) + 0.05 * cp.tv(w), []),
    ]:
        optimum = least(objective, constraints)
        w.value, c.value = model.coef_.ravel(), np.ravel(model.intercept_)[0]
        assert objective.value == pytest.approx(optimum, rel=1e-6) and model.gap_ < 1e-6
    assert np.diff(median.coef_).min() >= -1e-12


@pytest.mark.parametrize("l1_ratio", [0.0, 1.0])
def test_the_multinomial_gap_holds_far_from_the_optimum(l1_ratio):
    W, c, hits = cp.Variable((3, 6)), cp.Variable((3, 1)), np.equal.outer(list("abc"), three)
    scores = W @ X.T + c
    loss = cp.sum(cp.log_sum_exp(scores, axis=0)) - cp.sum(cp.multiply(hits, scores))
    objective = (loss + (cp.sum(cp.abs(W)) if l1_ratio else cp.sum_squares(W) / 2)) / 90
    optimum = least(objective)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = LogisticRegression(l1_ratio=l1_ratio, max_iter=2).fit(X, three)
    W.value, c.value = model.coef_, model.intercept_[:, None]
    assert 1e-5 < objective.value - optimum <= model.gap_ < np.inf and model.n_iter_ == [2]


def test_a_search_over_regularizers_in_a_pipeline_of_a_table():
    table = pd.DataFrame(X, columns=list("uvwxyz"))
    steps = make_pipeline(StandardScaler().set_output(transform="pandas"), ElasticNet(0.01))
    search = GridSearchCV(steps, {"elasticnet__regularizer": [pm.Box(0, 0.01), None, rising]}, cv=2)
    best = search.fit(table, y).best_estimator_[-1]
    assert best.regularizer is None and list(best.feature_names_in_) == list("uvwxyz")


@pytest.mark.parametrize(("kind", "targets"), [(ElasticNet, Y), (LogisticRegression, two)])
def test_a_warm_start_at_the_answer_stays_there(kind, targets):
    model = kind(warm_start=True).fit(sparse.csr_array(X), targets)
    first = model.coef_
    assert model.set_params(max_iter=1).fit(sparse.csr_array(X), targets).coef_ == pytest.approx(
        first
    )


def test_a_bad_regularizer_is_named():
    with pytest.raises(ValueError, match="regularizer"):
        ElasticNet(regularizer="l1").fit(X, y)
    with pytest.raises(ValueError, match="regularizer"):
        ElasticNet(regularizer=rising + pm.Box([1, 0, 0, 0, 0, 0], [2, 0, 0, 0, 0, 0])).fit(X, y)
    with pytest.raises(ValueError, match="regularizer"):
        ElasticNet(regularizer=pm.Box(np.zeros(5), 1)).fit(X, y)


@pytest.mark.parametrize(
    "features", [X, X[:5], sparse.csc_array(X)], ids=["tall", "wide", "sparse"]
)
def test_a_path_is_scikit_learns(features):
    targets = y[: features.shape[0]]
    alphas, coefficients, gaps = enet_path(features, targets, alphas=12)
    theirs = linear_model.enet_path(features, targets, alphas=12, **EXACT)
    assert alphas == pytest.approx(theirs[0])
    assert coefficients == pytest.approx(theirs[1], abs=1e-5)
    assert gaps.max() < 1e-6
