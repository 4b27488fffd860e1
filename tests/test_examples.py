"""Every script in examples/ runs at a small size, is solved, and draws its figure."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

FOLDER = Path(__file__).parents[1] / "examples"
SMALL = {
    "blotto": 8,
    "compressed_sensing": 10,
    "cournot": 6,
    "ct": 24,
    "frontier": 20,
    "group_lasso": 60,
    "mri": 12,
    "poker": 8,
    "robust_logistic": 60,
    "sparse_low_rank": 12,
    "structured_regression": 12,
}


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_example(script, tmp_path, capsys):
    plt.switch_backend("Agg")
    result, figure = runpy.run_path(str(script))["main"](SMALL[script.stem])
    figure.savefig(tmp_path / "figure.png", dpi=30)
    plt.close(figure)
    assert all(model.gap_ < 1e-6 for model in result) if type(result) is list else result.converged
    assert capsys.readouterr().out
    assert any(axes.has_data() for axes in figure.axes)
