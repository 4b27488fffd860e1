"""Linear models with scikit-learn's interface, a proved gap, and any Pommel function as penalty."""

from pommel._base.extras import require

require("sklearn", "sklearn")

from pommel.apps.estimators.elastic_net import ElasticNet, enet_path  # noqa: E402
from pommel.apps.estimators.logistic import LogisticRegression  # noqa: E402
from pommel.apps.estimators.quantile import QuantileRegressor  # noqa: E402

__all__ = ["ElasticNet", "LogisticRegression", "QuantileRegressor", "enet_path"]
