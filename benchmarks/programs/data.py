"""The sets, read into plain arrays, and the one check that judges every solver.

A program is the least ½xᵀPx + cᵀx + constant with low ≤ Ax ≤ high and lower ≤ x ≤ upper.
"""

import csv
import math

import numpy as np
import scipy.io
import scipy.sparse as sp

PEERS = {"lp": "highs", "qp": "piqp", "qp-hard": "piqp", "infeasible": "highs"}
# Some published values are right to only five or six digits.
VALUE_ERROR, VIOLATION = 1e-5, 1e-6


def programs(folder):
    """Each program in a set's folder, by name, with its published `optimum` if it has one."""
    published = {}
    if (folder / "optimal.csv").exists():
        with open(folder / "optimal.csv", newline="") as file:
            published = {row["name"]: float(row["value"]) for row in csv.DictReader(file)}
    for path in sorted(folder.glob("*.m*")):
        name = path.name.partition(".")[0]
        read = _from_matlab if path.suffix == ".mat" else _from_mps
        yield name, read(path) | {"optimum": published.get(name)}


def is_right(program, status, x):
    """Whether x is feasible and has the published value, or else the program is infeasible."""
    if program["optimum"] is None:
        return status == "infeasible"
    if status != "solved":
        return False
    value = program["c"] @ x + program["constant"]
    value += 0.0 if program["P"] is None else x @ (program["P"] @ x) / 2
    points = np.concatenate([x, program["A"] @ x])
    bounds = (
        np.concatenate([program[a], program[b]]) for a, b in (("lower", "low"), ("upper", "high"))
    )
    violation = np.abs(points - points.clip(*bounds)).max() / (1 + np.abs(points).max())
    near = math.isclose(value, program["optimum"], rel_tol=VALUE_ERROR, abs_tol=1e-7)
    return bool(near and violation <= VIOLATION)


def _from_mps(path):
    import highspy

    reader = highspy.Highs()
    reader.setOptionValue("output_flag", False)
    reader.readModel(str(path))
    lp = reader.getLp()
    stored = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    vectors = lp.col_cost_, lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_
    return {
        "P": None,
        "A": sp.csc_array(stored, shape=(lp.num_row_, lp.num_col_)).tocsr(),
        "constant": lp.offset_,
        **dict(zip(("c", "low", "high", "lower", "upper"), map(np.array, vectors), strict=True)),
    }


def _from_matlab(path):
    """The last rows of these files are the variables' bounds, and ±1e20 is infinite."""
    stored = scipy.io.loadmat(path)
    P, A = (sp.csr_array(stored[key], dtype=float) for key in "PA")
    c, constant, *bounds = (stored[key].ravel().astype(float) for key in "qrlu")
    low, high = (np.where(abs(side) > 9e19, np.copysign(np.inf, side), side) for side in bounds)
    rows = A.shape[0] - A.shape[1]
    assert (A[rows:] != sp.eye_array(A.shape[1])).nnz == 0
    limits = {"low": low[:rows], "high": high[:rows], "lower": low[rows:], "upper": high[rows:]}
    return {"P": P, "A": A[:rows], "c": c, "constant": constant[0], **limits}
