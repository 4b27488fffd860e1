"""`compare` shows what `solve` gives for each method."""

import numpy as np
import pytest
from matplotlib import pyplot

import pommel as pm

GAME = pm.Saddle(np.random.default_rng(0).uniform(-1, 1, (8, 9)), pm.Simplex(), pm.Simplex())


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def test_the_table_has_each_methods_own_work():
    comparison = pm.compare(GAME, ["auto", "korpelevich"], max_iter=50)
    alone = pm.solve(GAME, "korpelevich", max_iter=50)
    np.testing.assert_array_equal(comparison.results["korpelevich"].x, alone.x)
    header, _, last = (line.split() for line in str(comparison).splitlines())
    row = dict(zip(header, last, strict=True))
    assert (row["method"], row["status"], row["iterations"]) == ("korpelevich", alone.status, "50")
    assert int(row["products"]) == sum(alone.counts.products.values())


def test_the_plot_follows_the_least_gap_against_the_work():
    comparison = pm.compare(GAME, {"mine": "korpelevich"}, max_iter=100)
    (line,) = comparison.plot().axes[0].lines
    history = comparison.results["mine"].history[1:]
    assert line.get_label() == "mine"
    assert list(line.get_xdata()) == [row.work for row in history]
    assert list(line.get_ydata()) == list(np.minimum.accumulate([row.gap for row in history]))
    assert comparison.plot("iterations").axes[0].lines[0].get_xdata()[-1] == 100
    with pytest.raises(pm.InputError, match="against"):
        comparison.plot("cost")


def test_without_a_finite_gap_it_shows_residuals():
    problem = pm.Minimize(pm.Smooth(lambda x: np.cosh(x - 1).sum(), lambda x: np.sinh(x - 1)), 2)
    comparison = pm.compare(problem, ["fista", "fista"], max_iter=3)
    assert list(comparison.results) == ["fista (1)", "fista (2)"]
    assert "residual" in str(comparison)
    assert comparison.plot().axes[0].get_ylabel() == "residual"


def test_an_interrupt_ends_the_comparison():
    def interrupt(state):
        raise KeyboardInterrupt

    assert list(pm.compare(GAME, ["auto", "korpelevich"], callback=interrupt).results) == ["auto"]


@pytest.mark.parametrize(
    ("methods", "options", "message"),
    [
        (["auto", "nonesuch"], {}, "unknown"),
        (["auto", "tseng-mfbs", "ags"], {"checkpoint": "run"}, "checkpoint"),
        ("auto", {}, "list"),
        ([], {}, "empty"),
    ],
)
def test_bad_input_is_refused_before_any_work(methods, options, message):
    with pytest.raises(pm.InputError, match=message):
        pm.compare(GAME, methods, callback=pytest.fail, **options)


def test_a_method_that_does_not_apply_is_refused_before_any_work():
    problem = pm.VariationalInequality(pytest.fail, pm.Ball(), 2)
    with pytest.raises(pm.InputError, match="fista"):
        pm.compare(problem, ["auto", "fista"])
