"""Regression whose coefficients vanish in overlapping windows, from too few samples."""

import matplotlib.pyplot as plt
import numpy as np

import pommel as pm


def main(features=400):
    random = np.random.default_rng(0)
    truth = np.zeros(features)
    for first in (features // 5, 3 * features // 5):
        truth[first : first + features // 20] = random.normal(0, 1, features // 20)
    matrix = random.standard_normal((features // 2, features)) / np.sqrt(features // 2)
    b = matrix @ truth + 0.05 * random.standard_normal(len(matrix))

    windows = [range(first, first + 10) for first in range(0, features - 9, 5)]
    result = pm.minimize(pm.LeastSquares(matrix, b) + 0.08 * pm.GroupL2(windows))
    print(result)

    figure, axes = plt.subplots(figsize=(9, 3.4), layout="constrained")
    axes.vlines(range(features), 0, truth, color="0.65", label="truth")
    axes.plot(result.x, ".", markersize=4, label="overlapping group lasso")
    axes.set(xlabel="Feature", ylabel="Coefficient")
    axes.set_title(f"{features} coefficients from {len(matrix)} samples")
    axes.legend(loc="upper right")
    return result, figure


if __name__ == "__main__":
    main()[1].savefig("group_lasso.png")
