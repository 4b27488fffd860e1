"""The three tasks, and the check of their answers. Each answer is one row of weights a date."""

import numpy as np

ACCURACY, VIOLATION = 1e-6, 1e-8


def market(assets, dates, seed=0, factors=40, sectors=11):
    """A made-up factor market with sector bands, caps, a cost and a cap on each date's turnover."""
    rng = np.random.default_rng(seed)
    loadings = rng.standard_normal((assets, factors)) * 0.06 / np.sqrt(np.arange(1, factors + 1))
    loadings[:, 0] = 0.16 * rng.normal(1, 0.3, assets)
    sector, previous = rng.integers(sectors, size=assets), rng.dirichlet(np.full(assets, 2.0))
    shares = np.bincount(sector, previous)
    means = [rng.normal(0.07, 0.03, assets)]
    while len(means) < dates:  # forecasts that fade and are renewed
        means.append(0.07 + 0.95 * (means[-1] - 0.07) + rng.normal(0, 0.0094, assets))
    return {
        "loadings": loadings,
        "specific": rng.uniform(0.15, 0.45, assets) ** 2,
        "means": np.array(means),
        "sectors": np.eye(sectors)[:, sector],
        "lowest": shares - 0.02,
        "highest": shares + 0.02,
        "cap": 10 / assets,
        "previous": previous,
        "turnover": 0.3,
        "cost": 0.002,
        "aversion": 4.0,
    }


def stocks():
    """The daily returns of 20 stocks from 1990 to 2022, as skfolio ships them."""
    from benchmarks.real.models import MODELS

    return {"returns": MODELS["stocks-cvar"].load()["returns"], "level": 0.95}


TASKS = {
    "rebalance": ("rebalance", lambda: market(2000, 1)),
    "cvar": ("cvar", stocks),
    "backtest": ("rebalance", lambda: market(500, 250)),
}


def judged(kind, data, answer):
    """The mean of what is minimised over the dates, and the largest violation of a limit."""
    misses = [np.abs(answer.sum(axis=1) - 1), -answer]
    if kind == "cvar":
        losses = np.sort(-data["returns"] @ answer[0])[::-1]
        worst = (1 - data["level"]) * len(losses)
        loss = np.clip(worst - np.arange(len(losses)), 0, 1) @ losses / worst
    else:
        traded = np.abs(np.diff(answer, axis=0, prepend=[data["previous"]])).sum(axis=1)
        variance = ((answer @ data["loadings"]) ** 2).sum(axis=1) + answer**2 @ data["specific"]
        gain = (answer * data["means"]).sum(axis=1) - data["cost"] * traded
        loss = np.mean(data["aversion"] / 2 * variance - gain)
        held = answer @ data["sectors"].T
        misses += [answer - data["cap"], traded - data["turnover"]]
        misses += [held - data["highest"], data["lowest"] - held]
    return float(loss), max(float(miss.max()) for miss in misses)
