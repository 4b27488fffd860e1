"""python -m benchmarks.bridges PART: Pommel beside CVXPY's solvers, or beside scikit-learn."""

import argparse
from pathlib import Path

from benchmarks.bridges import paths, semidefinite, through_cvxpy


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bridges", description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    models = parts.add_parser("models", help=through_cvxpy.__doc__)
    models.add_argument("--names", nargs="+", choices=through_cvxpy.MODELS)
    models.add_argument("--size", type=int, help="in place of each model's own")
    sdplib = parts.add_parser("semidefinite", help=semidefinite.__doc__)
    sdplib.add_argument("folder", type=Path, help="holds NAME.dat-s and optimal.csv (name,value)")
    sdplib.add_argument("--names", nargs="+")
    sdplib.add_argument("--limit", type=float, default=8.0, help="seconds for each solver")
    parts.add_parser("paths", help=paths.__doc__).add_argument(
        "--names", nargs="+", choices=paths.SETS
    )
    options = parser.parse_args(arguments)
    if options.part == "models":
        through_cvxpy.main(options.names, options.size)
    elif options.part == "semidefinite":
        semidefinite.main(options.folder, options.names, options.limit)
    else:
        paths.main(options.names)


if __name__ == "__main__":
    main()
