"""Every solver by name, and the settings that it is tried with, loosest first."""

import warnings

from benchmarks.real import peers, programs
from benchmarks.solvers import general
from benchmarks.solvers.catalogue import ITERATIONS, TOLERANCES, Solver

DIRECT = (0.0,)

SOLVERS = {
    "pommel": Solver("Pommel", "pommel"),
    "scikit-learn": Solver("scikit-learn", "scikit-learn"),
    "scikit-learn-gram": Solver("scikit-learn, Gram", "scikit-learn"),
    "lars": Solver("LARS", "scikit-learn", DIRECT),
    "liblinear": Solver("liblinear", "scikit-learn"),
    "newton-cholesky": Solver("newton-cholesky", "scikit-learn"),
    "skglm": Solver("skglm", "skglm"),
    "celer": Solver("celer", "celer"),
    "adelie": Solver("adelie", "adelie", TOLERANCES[4:]),  # looser ones may never return
    "statsmodels": Solver("statsmodels", "statsmodels"),
    "gelsd": Solver("NumPy's `lstsq`", "numpy", DIRECT),
    "gelsy": Solver("SciPy's `lstsq`", "scipy", DIRECT),
    "nnls": Solver("SciPy's `nnls`", "scipy", DIRECT),
    "pava": Solver("SciPy's `isotonic_regression`", "scipy", DIRECT),
    "pyproximal": Solver("PyProximal", "pyproximal", ITERATIONS[:45]),
    "piqp": Solver("PIQP", "piqp"),
    "piqp-dual": Solver("PIQP, dual", "piqp"),
    "clarabel": Solver("Clarabel", "clarabel"),
    "clarabel-dual": Solver("Clarabel, dual", "clarabel"),
    "highs-dual": Solver("HiGHS, dual", "highspy"),
}
_GENERAL = {"piqp": {"full": False}, "clarabel": {}, "highs": {"solver": "choose"}}


def solve(name, kind, data, setting):
    """The solver's answer, and Pommel's result (None for another package)."""
    warnings.simplefilter("ignore")
    if name == "pommel":
        import pommel as pm
        from benchmarks.real import ours

        result = pm.minimize(getattr(ours, kind)(data), rtol=setting)
        return result.x, result
    library = name.removesuffix("-dual")
    if library not in _GENERAL:
        return getattr(peers, name.replace("-", "_"))(kind, data, setting), None
    program = getattr(programs, kind if name == library else f"{kind}_dual")(data)
    x, y, _ = getattr(general, library)(program, setting, **_GENERAL[library])
    return program.answer(x, y[: len(program.l)], None), None
