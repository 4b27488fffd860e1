"""The progress bar, on standard error."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pommel.solver.result import Check

Report = Callable[[Check, float], None]


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Report | None]:
    """Give a function that shows a check and its excess over the tolerance, if `wanted`.

    The bar is full when the excess is 1, and moves with its logarithm. Away from a terminal or a
    notebook, only its last state is written.
    """
    if not wanted:
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(bar_width=24), TextColumn("{task.description}"), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, transient=sys.stderr.isatty(), redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=1.0)
        worst = 0.0

        def report(check: Check, excess: float) -> None:
            nonlocal worst
            done = 0.0
            if excess < math.inf:
                left = math.log(max(excess, 1.0))
                worst = max(worst, left)
                done = 1 - left / worst if worst else 1.0
            name, size = (
                ("gap", check.gap) if check.gap < math.inf else ("residual", check.residual)
            )
            text = f"iteration {check.iterations}, {name} {size:.1e}"
            bar.update(task, completed=done, description=text)

        yield report
