"""scikit-learn's own checks of an estimator."""

from sklearn.utils.estimator_checks import parametrize_with_checks

from pommel.sklearn import ElasticNet, LogisticRegression, QuantileRegressor


@parametrize_with_checks([ElasticNet(), LogisticRegression(), QuantileRegressor()])
def test_a_check_passes(estimator, check):
    check(estimator)
