"""A Cournot duopoly: two firms, each with a limited output, ship to markets along a road.

The price in a market is demand − slope·(x + y), so the first firm's loss is
Σ slope·x² + (cost − demand)·x + slope·x·y. The last term couples the two.
"""

import matplotlib.pyplot as plt
import numpy as np

import pommel as pm


def main(markets=40):
    place = np.linspace(0, 1, markets)
    demand = 10 + 2 * np.cos(4 * np.pi * place)
    slope = pm.operators.Diagonal(np.ones(markets))

    def loss(home, capacity):
        cost = 2 + 9 * abs(place - home)  # production and transport
        limits = pm.NonNegative() + pm.Halfspace(np.ones(markets), capacity * markets)
        return pm.Quadratic(2 * slope, cost - demand) + limits

    result = pm.solve(pm.Nash(slope, slope, loss(0.15, capacity=3), loss(0.85, capacity=1)))
    print(result)
    print(f"Together the firms could gain at most {result.gap:.1g} by deviating")

    figure, (above, below) = plt.subplots(2, figsize=(7, 5), sharex=True, layout="constrained")
    above.plot(place, demand - slope @ (result.x + result.y), color="black")
    above.set(ylabel="Price", title="Cournot equilibrium")
    labels = "large firm, based at 0.15", "small firm, based at 0.85"
    below.stackplot(place, result.x, result.y, labels=labels)
    below.set(xlabel="Place of the market", ylabel="Quantity sold", xlim=(0, 1))
    below.legend(loc="lower left")
    return result, figure


if __name__ == "__main__":
    main()[1].savefig("cournot.png")
