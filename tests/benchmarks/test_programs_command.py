"""The benchmark of programs, on a program that is solved by hand."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from benchmarks.programs.__main__ import main
from benchmarks.programs.data import is_right, programs


@pytest.fixture
def folder(tmp_path):
    """The least ½‖x‖² + 1 with x₁ + x₂ ≥ 2 is 2."""
    (tmp_path / "qp").mkdir()
    rows = sp.csc_array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
    arrays = {"P": sp.eye_array(2, format="csc"), "q": [0, 0], "r": 1, "A": rows}
    scipy.io.savemat(tmp_path / "qp" / "PAIR.mat", arrays | {"l": [2, 0, -1e20], "u": [1e20] * 3})
    (tmp_path / "qp" / "optimal.csv").write_text("name,value\nPAIR,2\n")
    return tmp_path


def test_the_check_wants_the_value_and_feasibility(folder):
    [(_, program)] = programs(folder / "qp")
    assert is_right(program, "solved", np.ones(2))
    assert not is_right(program, "stalled", np.ones(2))
    assert not is_right(program, "solved", np.array([2.0, 0.0]))
    assert not is_right(program, "solved", np.array([np.sqrt(2), 0.0]))


def test_the_command_runs_both_solvers(folder, capsys):
    pytest.importorskip("piqp")
    main([str(folder)])
    assert "qp: 1 of 1 right, 1 with a finite gap (piqp: 1 right)" in capsys.readouterr().out
