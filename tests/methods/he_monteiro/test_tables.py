"""Ceilings on the work for the papers' smallest rows: about twice the printed count."""

import pytest

from benchmarks.papers import he_monteiro as instances
from benchmarks.papers.harness import run_until
from pommel.methods import APD, AccBD, AccSPHPE, Auto, CondatVu, Korpelevich, TsengBD, TsengMFBS


def run(instance, method, tolerance, every=1):
    stop = instance.within(tolerance)
    ended = run_until(instance.problem, method, stop, every=every, iterations=3000)
    assert ended.reached
    return ended


@pytest.mark.parametrize(
    ("build", "size", "tolerance", "inner", "outer", "apd", "splitting"),
    [
        (instances.matrix_game, (1000, 100, 0.1), 1e-3, 280, 275, 490, 430),
        (instances.quadratic_game, (200, 200, 0.1), 1e-4, 218, 18, 1140, 470),
    ],
)
def test_the_tables_of_2016(build, size, tolerance, inner, outer, apd, splitting):
    instance = build(*size)
    ours = run(instance, AccSPHPE(**instance.constants), tolerance)
    assert inner / 2 <= ours.meter.total("inner") <= 2 * inner
    assert outer / 2 <= ours.iterations <= 2 * outer
    assert run(instance, APD(**instance.constants), tolerance, 5).iterations <= 2 * apd
    assert run(instance, CondatVu(**instance.constants), tolerance, 5).iterations <= 2 * splitting


def test_table_2_of_2015():
    instance = instances.two_sided_game(1000, 1000, 0.1)
    ours = run(instance, AccBD(**instance.constants), 1e-3)
    assert ours.meter.total("gradients") <= 2 * 276
    assert ours.iterations <= 2 * 7
    baseline = run(instance, TsengMFBS(**instance.constants), 1e-3, 5).meter.total("gradients")
    assert 1.5 * ours.meter.total("gradients") <= baseline <= 2 * 720


def test_table_3_of_2015():
    instance = instances.nash_game(500, 500)
    ceilings = {AccBD: 2.5 * 90, TsengBD: 2.5 * 180, TsengMFBS: 2 * 180, Korpelevich: 2 * 180}
    for make, ceiling in ceilings.items():
        every = 1 if make is AccBD else 5
        assert (
            run(instance, make(**instance.constants), 1e-3, every).meter.total("gradients")
            <= ceiling
        )
    assert run(instance, Auto(), 1e-6, 5).meter.total("gradients") <= 253
