"""The manual's picture of each problem before and after."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.images.problems import Problem


def draw(solved: dict[str, tuple[Problem, Any]], path: Path) -> None:
    """Save what was measured, above the answer, for each problem."""
    figure = Figure((2 * len(solved), 4.3), layout="constrained")
    panels = figure.subplots(2, len(solved), squeeze=False)
    for (above, below), (name, (problem, x)) in zip(panels.T, solved.items(), strict=True):
        white, before = np.abs(problem.clean).max(), problem.data
        before = problem.backward(before) if np.iscomplexobj(before) else before
        sinogram = before.shape != x.shape
        above.imshow(
            np.abs(before), "gray", vmin=0, vmax=None if sinogram else white, extent=(0, 1, 0, 1)
        )
        below.imshow(np.abs(x), "gray", vmin=0, vmax=white)
        above.set_title(name)
        for axes in (above, below):
            axes.set_axis_off()
    figure.savefig(path, dpi=130, pil_kwargs={"quality": 88})
