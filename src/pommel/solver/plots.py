"""The picture of a run's history."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pommel._base.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pommel.solver.result import Check


def plot_history(history: Sequence["Check"], title: str) -> "Figure":
    """Draw the gaps and residuals of `history` on a logarithmic axis."""
    figure: Figure = require("matplotlib.pyplot", "plot").figure(layout="constrained")
    axes = figure.subplots()
    for name in ("gap", "residual"):
        rows = [row for row in history if 0 < getattr(row, name) < math.inf]
        if rows:
            values = [getattr(row, name) for row in rows]
            axes.semilogy([row.iterations for row in rows], values, ".-", label=name)
    axes.set(xlabel="iterations", title=title)
    axes.grid(alpha=0.3)
    if axes.lines:
        axes.legend()
    return figure
