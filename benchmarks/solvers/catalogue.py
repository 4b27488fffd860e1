"""Every solver by name, with the formulation and linear algebra that were fastest for it."""

import warnings
from typing import NamedTuple

from benchmarks.families import BASELINES
from benchmarks.solvers import general, programs, proximal

# The settings that calibration chooses from, loosest first.
TOLERANCES = tuple(float(f"{digit}e-{power}") for power in range(1, 14) for digit in (3, 1))
ITERATIONS = tuple(round(10 * 1.1**power) for power in range(90))


class Solver(NamedTuple):
    """A solver's name in tables, the package that gives its version, and its settings."""

    title: str
    package: str
    settings: tuple = TOLERANCES


SOLVERS = {
    "pommel": Solver("Pommel", "pommel"),
    "piqp": Solver("PIQP", "piqp"),
    "scs": Solver("SCS", "scs"),
    "clarabel": Solver("Clarabel", "clarabel"),
    "osqp": Solver("OSQP", "osqp"),
    "highs-ipm": Solver("HiGHS interior point", "highspy"),
    "highs-simplex": Solver("HiGHS simplex", "highspy"),
    "pdlp": Solver("PDLP", "ortools"),
    "pyproximal": Solver("PyProximal", "pyproximal", ITERATIONS),
    "scikit-image": Solver("scikit-image", "scikit-image", ITERATIONS),
    "scikit-learn": Solver("scikit-learn", "scikit-learn"),
    "skglm": Solver("skglm", "skglm"),
} | {name: Solver(f"`{name}`", "pommel") for name in BASELINES}

# Where the formulation that is not `reduced` is the faster one.
_UNREDUCED = {
    "matrix_game": ("highs-ipm", "highs-simplex"),
    "quadratic_game": ("clarabel", "osqp"),
    "group_lasso": ("scs", "clarabel"),
}
_SCS_FACTORISATION = {
    "matrix_game": "cpu_dense",
    "quadratic_game": "cpu_dense",
    "eigenvalue": "cpu_dense",
    "portfolio": "cpu_dense",
    "group_lasso": "mkl",
}


def solve(name, kind, data, setting):
    """The solver's answer, and Pommel's result (None for another package)."""
    warnings.simplefilter("ignore")
    if SOLVERS[name].package == "pommel":
        from benchmarks.solvers import ours

        options = {} if name == "pommel" else {"method": name}
        return getattr(ours, kind)(data, setting, **options)
    if name == "pyproximal":
        return getattr(proximal, f"pyproximal_{kind}")(data, setting), None
    if name in ("scikit-image", "scikit-learn", "skglm"):
        return getattr(proximal, name.replace("-", "_"))(data, setting), None
    program = getattr(programs, kind)(data, reduced=name not in _UNREDUCED.get(kind, ()))
    options = {
        "piqp": {"full": kind != "quadratic_program"},
        "scs": {"linear_solver": _SCS_FACTORISATION.get(kind, "qdldl")},
        "highs-ipm": {"solver": "ipx"},
        "highs-simplex": {"solver": "simplex"},
    }.get(name, {})
    run = getattr(general, name.partition("-")[0])
    return program.answer(*run(program, setting, **options)), None
