"""Regression with many responses, whose matrix of coefficients is both sparse and of low rank."""

import matplotlib.pyplot as plt
import numpy as np

import pommel as pm


def main(size=60):
    random = np.random.default_rng(0)
    truth = np.zeros((size, size))
    for row, column, level in ((0.1, 0.55, 1.0), (0.4, 0.1, -0.8), (0.7, 0.65, 0.6)):
        top, left = int(row * size), int(column * size)
        truth[top : top + size // 5, left : left + size // 4] = level
    matrix = random.standard_normal((2 * size, size)) / np.sqrt(2 * size)
    responses = matrix @ truth + 0.3 * random.standard_normal((len(matrix), size))

    penalty = 0.2 * pm.L1() + 0.15 * np.sqrt(size) * pm.Nuclear()
    result = pm.minimize(pm.LeastSquares(matrix, responses) + penalty)
    print(result)

    plain = np.linalg.lstsq(matrix, responses)[0]
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.4), layout="constrained")
    estimates = {"Truth": truth, "Least squares": plain, "Sparse and low rank": result.x}
    for axes, (title, estimate) in zip(panels, estimates.items(), strict=True):
        error = np.linalg.norm(estimate - truth) / np.linalg.norm(truth)
        shown = axes.imshow(estimate, cmap="RdBu_r", vmin=-1.2, vmax=1.2)
        axes.set(xticks=[], yticks=[], title=f"{title}: error {error:.0%}" if error else title)
    figure.colorbar(shown, ax=panels, shrink=0.8, label="Coefficient")
    return result, figure


if __name__ == "__main__":
    main()[1].savefig("sparse_low_rank.png")
