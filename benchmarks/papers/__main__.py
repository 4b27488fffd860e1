"""Regenerate the papers' tables and figure as Markdown, with the papers' figures in brackets."""

import argparse
import importlib
import os
from pathlib import Path

PAPERS = ("he-monteiro-2016", "he-monteiro-2015", "lan-ouyang", "tseng")


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("--full", action="store_true", help="the papers' sizes (hours in all)")
    parser.add_argument("--paper", nargs="+", choices=PAPERS, default=PAPERS)
    parser.add_argument("--table", nargs="+", help="names such as 1, 4.2 or figure-4.1")
    parser.add_argument("--rows", nargs="+", type=int, help="row numbers, from 1")
    parser.add_argument("--figures", type=Path, default=Path(), help="where to save figures")
    options = parser.parse_args(arguments)

    tables = [
        (paper, table)
        for paper in options.paper
        for table in importlib.import_module(f"{__package__}.{paper.replace('-', '_')}").TABLES
    ]
    names = sorted({table.name for _, table in tables})
    if unknown := set(options.table or ()) - set(names):
        parser.error(f"no table {', '.join(sorted(unknown))}; choose from {', '.join(names)}")
    for paper, table in tables:
        if table.name in (options.table or names):
            print(f"\n## {paper}, {table.name}: {table.title}\n", flush=True)
            regenerate(paper, table, options)


def regenerate(paper, table, options):
    """Run the chosen rows of a table, and print each as it ends."""
    from benchmarks.papers.harness import markdown_row

    records = []
    for number, row in enumerate(table.full if options.full else table.quick, start=1):
        if options.rows and number not in options.rows:
            continue
        cells = table.run(**row.settings)
        if not records:
            columns = [*row.settings, *cells]
            print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
        print(markdown_row(row, cells), flush=True)
        records.append({**row.settings, **cells})
    if table.draw and records:
        options.figures.mkdir(parents=True, exist_ok=True)
        path = options.figures / f"{paper}-{table.name}.png"
        table.draw(records, path)
        print(f"\nSaved {path}")


if __name__ == "__main__":
    # Set before NumPy loads: CPU seconds compare methods fairly only on one thread.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    main()
