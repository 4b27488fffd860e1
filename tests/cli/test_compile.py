"""`pommel compile` reaches every kernel, with the types that solves use."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import pommel as pm
from pommel.cli import main
from pommel.kernels import catalogue
from pommel.kernels.runtime import cache, forms

KERNELS = [kernel for module in catalogue.modules() for kernel in catalogue.kernels_of(module)]


@pytest.fixture
def wanted(monkeypatch):
    """The kernels that are called from now on, each with the types of its arguments."""
    found = set()

    def note(kernel, arguments, real=forms.form_for):
        found.add((kernel, forms._describe(arguments)))
        return real(kernel, arguments)

    for kernel in KERNELS:
        monkeypatch.setattr(kernel, "forms", {})
    monkeypatch.setattr(forms, "form_for", note)
    monkeypatch.setattr(cache, "failures", [])
    return found


def solve_one_of_each_kind():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(600, 500)), rng.normal(size=600)
    for matrix in (A, A.T, sp.csr_array(A * (A > 1)), sp.csc_array(A * (A > 1))):
        pm.games.solve_matrix_game(matrix)
        for penalty in (pm.L1(), pm.Simplex()):
            pm.minimize(pm.LeastSquares(matrix, b[: matrix.shape[0]]) + penalty, max_iter=20)
    pm.imaging.denoise(A[:150, :150], 0.1, rtol=1e-9, max_iter=300)
    pm.imaging.denoise(A[:100].ravel(), 0.1)


def test_it_compiles_every_kernel_and_leaves_none_to_a_solve(wanted, capsys):
    assert main(["compile"]) == 0
    assert "All kernels are ready" in capsys.readouterr().out
    compiled, reached = wanted.copy(), [kernel for kernel, _ in wanted]
    for kernel in reached:
        reached += [callee for callee in kernel.callees.values() if callee not in reached]
    assert [k.python for k in KERNELS if k not in reached] == [], "call these in `examples`"
    solve_one_of_each_kind()
    assert [(kernel.python, types) for kernel, types in wanted - compiled] == []


def test_no_kernel_is_defined_where_it_would_not_be_found():
    package = Path(pm.__file__).parent
    files = [f for f in package.rglob("*.py") if re.search("(?m)^ *@kernel", f.read_text("utf-8"))]
    listed = {Path(module.__file__) for module in catalogue.modules()}
    assert set(files) - listed == {package / "kernels/runtime/pool.py"}


def test_it_fails_if_nothing_can_be_kept(wanted, tmp_path, monkeypatch, capsys):
    from pommel.kernels import simplex

    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(catalogue, "modules", lambda: [simplex])
    monkeypatch.setattr(forms, "_found", {})
    assert main(["compile"]) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
