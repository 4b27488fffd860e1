"""Figures of a portfolio and of a frontier. Names are drawn as plain text, never as TeX."""

from typing import TYPE_CHECKING

import numpy as np

from pommel._base.arrays import Array
from pommel._base.extras import require
from pommel.apps.labels import short_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 25
_BAND_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")  # C7 is grey


def holdings(weights: Array, names: list[str], title: str) -> "Figure":
    """One bar for each of the largest holdings."""
    held = _largest(np.abs(weights))
    shown, rest = held[:_MOST_BARS], held[_MOST_BARS:]
    figure = _figure(6.4, 1.4 + 0.26 * len(shown))
    axes = figure.subplots()
    bars = axes.barh(np.arange(len(shown)), 100 * weights[shown])
    axes.bar_label(bars, fmt="%.3g%%", padding=3)
    axes.set_yticks(np.arange(len(shown)), [short_label(names[i]) for i in shown], parse_math=False)
    caption = "Share of the portfolio (%)"
    if len(rest):
        caption += f"; {len(rest)} smaller holdings make up {100 * weights[rest].sum():.3g}%"
    axes.set(xlabel=caption, title=title, ylim=(len(shown) - 0.4, -0.6))
    axes.margins(x=0.15)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def curve(returns: Array, volatilities: Array, weights: Array, names: list[str]) -> "Figure":
    """The frontier, and beside it the make-up of its portfolios on the same axis of returns."""
    figure = _figure(10.0, 4.4)
    left, right = figure.subplots(1, 2, sharey=True)
    left.plot(volatilities, returns, marker="o", markersize=3, clip_on=False)
    left.set(xlabel="Volatility", ylabel="Expected return", title="Efficient frontier")
    left.grid(alpha=0.3)

    weights = np.maximum(weights, 0.0)
    held = _largest(weights.sum(axis=0))
    shown, rest = held[: len(_BAND_COLOURS)], held[len(_BAND_COLOURS) :]
    bands = [(short_label(names[i]), weights[:, i]) for i in shown]
    if len(rest):
        bands.append((f"{len(rest)} more", weights[:, rest].sum(axis=1)))
    edge = np.zeros(len(returns))
    areas = []
    for (_, shares), colour in zip(bands, (*_BAND_COLOURS, "0.8"), strict=False):
        areas.append(right.fill_betweenx(returns, edge, edge + 100 * shares, color=colour, lw=0))
        edge = edge + 100 * shares
    right.set(xlabel="Share of the portfolio (%)", xlim=(0, edge.max()))
    right.set_title("Holdings" if edge.max() < 100.01 else "Long holdings")
    left.margins(y=0)
    right.margins(y=0)
    legend = figure.legend(areas, [name for name, _ in bands], loc="outside right center")
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _figure(width: float, height: float) -> "Figure":
    module = require("matplotlib.figure", "plot")
    figure: Figure = module.Figure(figsize=(width, height), layout="constrained")
    return figure


def _largest(shares: Array) -> list[int]:
    """The indices of the positive shares, largest first."""
    return [int(i) for i in np.argsort(-shares, kind="stable") if shares[i] > 0]
