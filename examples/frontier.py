"""The efficient frontier of a simulated market, from a factor model, with no holding above 10%."""

import numpy as np

import pommel as pm


def main(assets=500):
    random = np.random.default_rng(0)
    loadings = random.normal([1, 0, 0, 0], 0.35, (assets, 4))  # the market and three styles
    specific = random.uniform(0.15, 0.5, assets) ** 2
    mean = 0.02 + 0.06 * loadings[:, 0] + 0.015 * random.standard_normal(assets)
    model = pm.portfolio.FactorModel(loadings, [0.16**2, 0.06**2, 0.05**2, 0.04**2], specific)

    curve = pm.portfolio.frontier(model, mean, points=30, max_weight=0.1)
    print(curve)
    return curve, curve.plot([f"asset {number + 1}" for number in range(assets)])


if __name__ == "__main__":
    main()[1].savefig("frontier.png")
