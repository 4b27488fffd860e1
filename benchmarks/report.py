"""Rewrite the tables and the plot of docs/performance.md from a file of results."""

import argparse
import math
import re
import statistics
from pathlib import Path

from benchmarks import records
from benchmarks.families import FAMILIES, LARGE_PROGRAMS
from benchmarks.solvers.catalogue import SOLVERS

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def rewrite(page, results):
    """Fill in the tables of `page`, and draw the plot beside it."""
    families = {name: results["families"][name] for name in FAMILIES if name in results["families"]}
    large = {each.name: families.pop(each.name) for each in LARGE_PROGRAMS if each.name in families}
    sections = {
        "comparison": _comparison(families),
        "large": _comparison(large),
        "overheads": _overheads(results.get("overheads", {}), families),
        "machine": machine(results),
    }
    fill(page, sections)
    _plot(families).savefig(page.with_suffix(".png"), dpi=110)


def fill(page, sections):
    """Replace the text between each pair of markers in `page` by the section of that name."""
    text = page.read_text(encoding="utf-8")
    for name, body in sections.items():
        start, end = f"<!-- {name}: generated -->", f"<!-- {name}: end -->"
        text = f"{text[: text.index(start)]}{start}\n\n{body}\n\n{text[text.index(end) :]}"
    page.write_text(text, encoding="utf-8")


def speedup(by_solver):
    """The fastest peer's median time over Pommel's; None unless both are known."""
    ours = records.median_seconds(by_solver.get("pommel", {}))
    theirs = records.fastest_peer(by_solver)[1]
    return theirs / ours if max(ours, theirs) < math.inf else None


def _comparison(families):
    rows = []
    for name, by_solver in families.items():
        family, ratio = FAMILIES[name], speedup(by_solver)
        peers = [peer for peer in family.peers if peer in by_solver]
        peers.sort(key=lambda peer: records.median_seconds(by_solver[peer]))
        cells = [f"{SOLVERS[peer].title} {_cell(by_solver[peer])}" for peer in peers]
        accuracy = re.sub("e-0", "e-", f"{family.accuracy:.0e}")
        pommel = _cell(by_solver.get("pommel", {}))
        ratio = "" if ratio is None else f"**{figure_of(ratio)}×**"
        rows.append(
            [family.title, accuracy, pommel, *(cells[:1] or [""]), ratio, "; ".join(cells[1:])]
        )
    text = table(["Family", "Accuracy", "Pommel", "Fastest peer", "Ratio", "Other peers"], rows)
    ratios = [speedup(by_solver) for by_solver in families.values()]
    if ratios and all(ratios):
        text += (
            f"\n\nOver all {len(ratios)} the ratio's geometric mean is "
            f"{figure_of(statistics.geometric_mean(ratios))}."
        )
    return text


def _cell(runs):
    """A solver's median time and peak memory, with the count of passes unless all passed."""
    passed = [run for run in runs.values() if run["outcome"] == "passed"]
    seconds = records.median_seconds(runs)
    limits = [run["seconds"] for run in runs.values() if run["outcome"] == "over"]
    count = f"{len(passed)} of {len(runs)} pass" if 0 < len(passed) < len(runs) else ""
    if seconds < math.inf:
        text = duration(seconds)
        notes = [f"{max(run['megabytes'] for run in passed)} MB", count]
    else:
        text = f"over {min(limits):g} s" if limits else "fails the check" if runs else "not run"
        notes = [count]
    return f"{text} ({', '.join(filter(None, notes))})" if any(notes) else text


def duration(seconds):
    return f"{figure_of(seconds)} s" if seconds >= 0.1 else f"{figure_of(1e3 * seconds)} ms"


def figure_of(number):
    return f"{number:.0f}" if number >= 9.95 else f"{number:#.2g}"


def _overheads(overheads, families):
    rows = [list(row.values()) for measured in overheads.values() for row in measured]
    shares = {}
    for name, by_solver in families.items():
        runs = [run for run in by_solver.get("pommel", {}).values() if run["outcome"] == "passed"]
        if runs:
            ratios = (run["certificate_seconds"] / run["seconds"] for run in runs)
            shares[FAMILIES[name].title] = statistics.median(ratios)
    if shares:
        worst = max(shares, key=shares.get)
        middle = statistics.median(shares.values())
        measured = f"median {middle:.0%}, at most {shares[worst]:.0%} ({worst})"
        rows.append(["certificates' share over the families", measured])
    return table(["Measure", "Result"], rows)


def machine(results):
    versions = ", ".join(f"{name} {number}" for name, number in sorted(results["versions"].items()))
    return f"{results['machine']}.\n\nVersions: {versions}."


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _plot(families):
    """Each family's median times on a logarithmic axis: Pommel, the fastest peer, the others."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 1.2 + 0.34 * len(families)), layout="constrained")
    axes = figure.subplots()
    styles = {
        "Pommel": {"marker": "o", "color": "#1f6fb4", "markersize": 8, "zorder": 4},
        "fastest peer": {"marker": "s", "color": "#d9730d", "markersize": 7, "zorder": 3},
        "other peers": {"marker": "s", "color": "0.65", "markersize": 4},
        "cut off": {"marker": ">", "color": "0.65", "markersize": 5, "fillstyle": "none"},
    }
    points = {label: [] for label in styles}
    captions = []
    for row, by_solver in enumerate(families.values()):
        fastest, ratio = records.fastest_peer(by_solver)[0], speedup(by_solver)
        title = SOLVERS[fastest].title.strip("`") if ratio else ""
        captions.append(f"{figure_of(ratio)}× {title}" if ratio else "")
        for name, runs in by_solver.items():
            seconds = records.median_seconds(runs)
            if seconds < math.inf:
                label = {"pommel": "Pommel", fastest: "fastest peer"}.get(name, "other peers")
                points[label].append((seconds, row))
            elif name != "pommel":
                over = [run["seconds"] for run in runs.values() if run["outcome"] == "over"]
                points["cut off"] += [(limit, row) for limit in over[:1]]
    for label, style in styles.items():
        if points[label]:
            axes.plot(*zip(*points[label], strict=True), linestyle="", label=label, **style)
    axes.set(xscale="log", xlabel="seconds to a checked answer", ylim=(len(families) - 0.5, -0.5))
    axes.set_yticks(range(len(families)), [FAMILIES[name].title for name in families])
    axes.secondary_yaxis("right").set_yticks(range(len(families)), captions)
    axes.grid(color="0.9")
    figure.legend(loc="outside upper center", ncols=len(styles), frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.report", description=__doc__)
    parser.add_argument("--results", type=Path, default=records.RESULTS, metavar="FILE")
    parser.add_argument("--page", type=Path, default=PAGE, metavar="FILE")
    given = parser.parse_args()
    results = records.read(given.results)
    if "families" not in results:
        parser.error(f"{given.results} holds no times; run python -m benchmarks first")
    rewrite(given.page, results)


if __name__ == "__main__":
    main()
