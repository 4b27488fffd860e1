"""Rewrites the table of docs/real-data.md from the file of results."""

import math
import statistics
from pathlib import Path

from benchmarks import records
from benchmarks.real.models import MODELS
from benchmarks.real.solvers import SOLVERS
from benchmarks.report import duration, figure_of, fill, machine, table

RESULTS = Path(__file__).with_name("results.json")
PAGE = Path(__file__).parents[2] / "docs" / "real-data.md"


def rewrite():
    """Fill in the comparison and the machine."""
    results = records.read(RESULTS)
    fill(PAGE, {"comparison": comparison(results["models"]), "machine": machine(results)})


def comparison(models):
    """The table of times, and a line that sums it up."""
    rows, ratios = [], []
    for name, model in MODELS.items():
        runs = models.get(name, {})
        peers = sorted(set(model.peers) & set(runs), key=lambda peer: (_seconds(runs[peer]), peer))
        if "pommel" not in runs or not peers:
            continue
        ours, cells = runs["pommel"], [f"{SOLVERS[p].title} {_cell(runs[p])}" for p in peers]
        # A run that Pommel did not finish counts at the time that it took.
        ratios.append(_seconds(runs[peers[0]]) / ours.get("seconds", math.inf))
        ratio = f"**{figure_of(ratios[-1])}×**"
        cell = _cell(ours) + ("" if ours.get("proved") else ", not proved")
        rows.append([model.title, cell, cells[0], ratio, "; ".join(cells[1:])])
    text = table(["Model", "Pommel", "Fastest peer", "Ratio", "Other peers"], rows)
    if ratios and min(ratios) > 0:
        text += (
            f"\n\nThe ratio's geometric mean is {figure_of(statistics.geometric_mean(ratios))}. "
            f"Pommel is the fastest on {sum(ratio > 1 for ratio in ratios)} of {len(ratios)}."
        )
    return text


def _seconds(run):
    return run["seconds"] if run["outcome"] == "passed" else math.inf


def _cell(run):
    if run["outcome"] == "passed":
        return duration(run["seconds"])
    return f"over {duration(run['seconds'])}" if run["outcome"] == "over" else "fails the check"
