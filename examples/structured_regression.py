"""Three scikit-learn models whose coefficients are monotone, fused, or zero in groups."""

import matplotlib.pyplot as plt
import numpy as np

import pommel as pm
from pommel.sklearn import ElasticNet, LogisticRegression, QuantileRegressor


def main(features=60):
    random = np.random.default_rng(0)
    place = np.arange(features) / features
    X = random.standard_normal((4 * features, features))
    falling, steps = np.exp(-4 * place), (place > 0.3) - 1.5 * (place > 0.7)
    grouped = np.where(place % 0.5 < 0.16, random.standard_normal(features), 0.0)

    monotone = pm.Box(None, 0).of(pm.operators.Difference(features))
    groups = pm.GroupL2(np.arange(features).reshape(6, -1))
    cases = {
        "Monotone median regression": (
            QuantileRegressor(alpha=0.0, regularizer=monotone),
            X @ falling + random.standard_t(2, len(X)),
            falling,
        ),
        "Fused logistic regression": (
            LogisticRegression(C=100.0, regularizer=0.02 * pm.TotalVariation()),
            X @ steps + random.logistic(size=len(X)) > 0,
            steps,
        ),
        "Group lasso": (
            ElasticNet(alpha=0.0, regularizer=0.4 * groups),
            X @ grouped + random.standard_normal(len(X)),
            grouped,
        ),
    }
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
    for axes, (title, (model, y, truth)) in zip(panels, cases.items(), strict=True):
        print(f"{title}: within {model.fit(X, y).gap_:.1e} of the best objective")
        axes.plot(truth, color="0.65", label="truth")
        axes.plot(model.coef_.ravel(), ".", label="fitted")
        axes.set(title=title, xlabel="Feature")
    panels[0].set_ylabel("Coefficient")
    panels[0].legend()
    return [model for model, _, _ in cases.values()], figure


if __name__ == "__main__":
    main()[1].savefig("structured_regression.png")
