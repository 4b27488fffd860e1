"""What the papers' experiments share: tables, and runs that stop by a paper's own rule.

Times are this process's CPU seconds. The command keeps to one thread, so they compare.
"""

import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pommel as pm
from pommel._base import work
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model


@dataclass(frozen=True)
class Row:
    """The arguments of one experiment, and what the paper printed for it, by column."""

    settings: Mapping[str, object]
    paper: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    """One table or figure of a paper.

    Attributes:
        name: Its number in the paper, such as "1" or "4.2".
        title: What the cells hold.
        run: Takes a row's settings as keywords, and returns its cells by column.
        full: The paper's rows.
        quick: Small rows that take seconds in all.
        draw: Takes each row's settings and cells as one mapping, and a path to save a figure at.
    """

    name: str
    title: str
    run: Callable[..., Mapping[str, object]]
    full: Sequence[Row]
    quick: Sequence[Row]
    draw: Callable[[Sequence[Mapping[str, object]], Path], None] | None = None


@dataclass(frozen=True)
class Run:
    """The last iterate of a run, its work, and whether the stopping rule ended it."""

    last: Iterate
    iterations: int
    meter: work.Meter
    seconds: float
    reached: bool


def run_until(
    problem,
    method,
    stop=lambda iterate: False,
    *,
    every=1,
    accuracy=None,
    iterations=math.inf,
    seconds=None,
    setup=True,
):
    """Run `method` until `stop(iterate)`, tried at each `every`-th iteration, or until a limit.

    Neither the work nor the time of `stop` is counted. `accuracy` is the absolute gap aimed at,
    for methods whose parameters depend on it. Without `setup`, neither is what the method does
    before it returns its generator.
    """
    began = time.process_time()
    model = Model(problem)
    if accuracy is not None:
        model.accuracy = accuracy
    done, reached = 0, False
    last = model.start()
    with work.metered(work.Meter()) as meter:
        steps = method.iterate(model, model.start())
        if not setup:
            began = time.process_time()
            meter.counts.clear()
        for last in steps:
            done += last.steps
            paused = time.process_time()
            spent = paused - began
            if done % every < last.steps:
                with work.metered(work.Meter()):
                    reached = bool(stop(last))
                began += time.process_time() - paused
            if reached or done >= iterations or spent >= (seconds or math.inf):
                break
    return Run(last, done, meter, time.process_time() - began, reached)


def run_auto(problem, **options):
    """Solve with `auto`, and return its result and its seconds, certificates included.

    A first run comes before it, so that loading the kernels is not timed.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pm.solve(problem, **options)
        began = time.process_time()
        result = pm.solve(problem, **options)
    return result, time.process_time() - began


def show(cell):
    """A cell as text: whole numbers in full, others to three digits."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1000 <= abs(cell) < 1e7 else f"{cell:.3g}"
    return str(cell)


def markdown_row(row, cells):
    """A table's line: the settings, then each cell with the paper's figure in brackets."""
    texts = [show(setting) for setting in row.settings.values()]
    for column, cell in cells.items():
        texts.append(show(cell) + (f" ({row.paper[column]})" if column in row.paper else ""))
    return "| " + " | ".join(texts) + " |"
