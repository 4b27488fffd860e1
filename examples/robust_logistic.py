"""Distributionally robust logistic regression: an adversary chooses how much each group counts.

The coupling Σ share[g]·(mean loss of group g) is convex in the coefficients and linear in the
shares, so the saddle point minimises the loss of the worst group.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit

import pommel as pm


def main(samples=600):
    random = np.random.default_rng(0)
    group = (np.arange(samples) < samples // 10).astype(int)  # 1 marks a minority
    labels = random.choice([-1.0, 1.0], samples)
    centres = np.array([[1.2, 1.2], [1.2, -1.2]])
    points = labels[:, None] * centres[group] + 0.6 * random.standard_normal((samples, 2))
    signed, sizes = labels[:, None] * points, np.bincount(group)

    def losses(w):
        return np.bincount(group, np.logaddexp(0, -signed @ w)) / sizes

    coupling = pm.Coupling(
        value=lambda w, shares: shares @ losses(w),
        grad_x=lambda w, shares: -((shares / sizes)[group] * expit(-signed @ w)) @ signed,
        grad_y=lambda w, shares: losses(w),
        shapes=(2, 2),
    )
    ridge = 0.01 * pm.SquaredL2()
    robust = pm.solve(pm.Saddle(coupling, ridge, pm.Simplex()))
    plain = pm.minimize(1 / samples * pm.Logistic(points, labels) + ridge)
    print(robust)

    figure, axes = plt.subplots(figsize=(6.4, 5.6), layout="constrained")
    colours = np.where(labels > 0, "C0", "C1")
    axes.scatter(*points[group == 0].T, c=colours[group == 0], s=8, alpha=0.5)
    axes.scatter(*points[group == 1].T, c=colours[group == 1], marker="^", edgecolors="black")
    for name, w, style in (("plain", plain.x, "--"), ("robust", robust.x, "-")):
        label = f"{name}: the worst group's loss is {losses(w).max():.2f}"
        axes.axline((0, 0), (-w[1], w[0]), color="black", linestyle=style, label=label)
    axes.set(title="Two classes (colours), and a minority (triangles)", aspect="equal")
    figure.legend(loc="outside lower center")
    return robust, figure


if __name__ == "__main__":
    main()[1].savefig("robust_logistic.png")
