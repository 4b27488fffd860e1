"""Tables 1 to 4 of He and Monteiro (2015): Acc-BD against five other methods."""

import numpy as np

from benchmarks.papers import he_monteiro as shared
from benchmarks.papers.harness import Row, Table
from pommel.methods import AccBD, APGAveraging, Korpelevich, MirrorProx, TsengBD, TsengMFBS

METHODS = (AccBD, TsengBD, TsengMFBS, Korpelevich)
NAMES = tuple(method.name for method in METHODS)
WITH_OUTER = ("acc-bd", "outer", *NAMES[1:], "mirror-prox")
# The entropy methods are given up after this many iterations.
MOST = 10_000


def entries(instance, stop, **options):
    """The four HPE methods with the true constants, tried at every fifth step."""
    return {method.name: (method(**instance.constants, **options), stop, 5) for method in METHODS}


def eigenvalue_problem(eps, m, n):
    instance = shared.eigenvalue_problem(m, n)
    stop = instance.within(eps)
    methods = entries(instance, stop, dynamic_scaling=True)
    methods |= {"mirror-prox": (MirrorProx(), stop, 5), "apg-averaging": (APGAveraging(), stop, 5)}
    runs, cells = shared.race(instance.problem, methods, shared.decompositions, eps, MOST)
    return shared.with_auto(instance.problem, runs, cells, shared.decompositions, eps)


def count_gradients(instance, eps):
    stop = instance.within(eps)
    methods = entries(instance, stop)
    methods["mirror-prox"] = (MirrorProx(lipschitz=instance.entropy_constant), stop, 5)
    methods["acc-bd"] = (AccBD(**instance.constants), stop, 1)
    runs, cells = shared.race(instance.problem, methods, shared.gradients, eps, MOST)
    cells["outer"] = runs["acc-bd"].iterations
    cells = {column: cells[column] for column in WITH_OUTER}
    return shared.with_auto(instance.problem, runs, cells, shared.gradients, eps)


def quadratic_game(eps, m, n, p):
    return count_gradients(shared.two_sided_game(m, n, p), eps)


def nash_game(eps, m, n):
    return count_gradients(shared.nash_game(m, n), eps)


def low_rank_regression(m, k, n):
    """Stop on (5.11). `auto` must certify a gap of 1e-3."""
    instance = shared.low_rank_regression(m, k, n)

    def stop(iterate):
        triple = iterate.details.triple
        size = max(1, np.linalg.norm(iterate.x), np.linalg.norm(iterate.y))
        return max(np.linalg.norm(triple.residual) / size, triple.epsilon) < 1e-3

    methods = {name: (entry[0], stop, 1) for name, entry in entries(instance, stop).items()}
    runs, cells = shared.race(instance.problem, methods, shared.decompositions, 1e-3)
    return shared.with_auto(instance.objective, runs, cells, shared.decompositions, 1e-3)


def defaults(table, size, eps):
    build = {
        1: shared.eigenvalue_problem,
        2: shared.two_sided_game,
        3: shared.nash_game,
        4: shared.low_rank_regression,
    }[table]
    return shared.with_defaults(build(*size), (*NAMES, "restarted-acc-bd", "mirror-prox"), eps)


# The paper's last column is cut off, and one entry is illegible.
EIGENVALUE_PROBLEMS = [
    (1e-4, 100, 50, 50, 200, 580, 400, 2730),
    (1e-4, 100, 100, 185, 360, 435, 910, 6720),
    (1e-4, 100, 200, 210, 530, 565, 520, 3220),
    (1e-4, 200, 50, 150, 350, 640, 860, 2060),
    (1e-4, 200, 100, 105, 410, 410, 1080, 3080),
    (1e-4, 200, 200, 160, 360, 395, 830, 6620),
    (1e-4, 500, 50, 80, 315, 315, None, 3600),
    (1e-4, 500, 100, 130, 790, 455, 1090, 12870),
    (1e-4, 500, 200, 265, 1315, 730, 1890, 8230),
    (1e-5, 100, 50, 150, 230, 865, 540, 7240),
    (1e-5, 100, 100, 345, 515, 625, 1340, 14520),
    (1e-5, 100, 200, 420, 915, 835, 730, 6570),
    (1e-5, 200, 50, 305, 500, 1175, 1530, 3760),
    (1e-5, 200, 100, 225, 605, 560, 1550, 6290),
    (1e-5, 200, 200, 220, 500, 450, 1310, 15090),
    (1e-5, 500, 50, 130, 440, 585, 840, 5870),
    (1e-5, 500, 100, 150, 925, 590, 1420, 21430),
    (1e-5, 500, 200, 445, 1650, 1095, 2500, 21260),
]
QUADRATIC_GAMES = [
    (1e-3, 1000, 1000, 0.1, 276, 7, 700, 720, 720, 1220),
    (1e-3, 1000, 1000, 0.2, 378, 8, 1520, 1500, 1540, 780),
    (1e-3, 1000, 2000, 0.1, 347, 7, 2080, 2080, 2080, 1880),
    (1e-3, 1000, 2000, 0.2, 569, 9, 5120, 5120, 5120, 1420),
    (1e-3, 2000, 1000, 0.1, 307, 7, 2160, 2160, 2180, 1920),
    (1e-3, 2000, 1000, 0.2, 508, 8, 4900, 4900, 4900, 1440),
    (1e-3, 2000, 2000, 0.1, 286, 6, 1220, 1240, 1240, 1220),
    (1e-3, 2000, 2000, 0.2, 406, 6, 2480, 2480, 2500, 780),
    (1e-6, 1000, 1000, 0.1, 802, 32, 2120, 2140, 2140, 10840),
    (1e-6, 1000, 1000, 0.2, 1058, 28, 4000, 4020, 4020, 6060),
    (1e-6, 1000, 2000, 0.1, 1188, 38, 7780, 7780, 7780, 14740),
    (1e-6, 1000, 2000, 0.2, 1400, 30, 14540, 14540, 14540, 10100),
    (1e-6, 2000, 1000, 0.1, 844, 24, 7480, 7480, 3740, 15120),
    (1e-6, 2000, 1000, 0.2, 1256, 26, 15300, 15300, 15300, 9700),
    (1e-6, 2000, 2000, 0.1, 790, 20, 3700, 3720, 3720, 11020),
    (1e-6, 2000, 2000, 0.2, 1029, 19, 6760, 6780, 6800, 5880),
]
# The paper prints 2000/2000 twice. By its Lipschitz ratios the first is 1000/2000.
NASH_GAMES = [
    (1e-3, 500, 500, 90, 4, 180, 180, 180, 6960),
    (1e-3, 500, 1000, 94, 4, 120, 120, 140, 12240),
    (1e-3, 1000, 500, 140, 6, 300, 300, 320, 6960),
    (1e-3, 1000, 1000, 104, 4, 180, 180, 200, 13400),
    (1e-3, 1000, 2000, 112, 4, 200, 180, 200, 34120),
    (1e-3, 2000, 1000, 135, 5, 280, 280, 300, 34120),
    (1e-3, 2000, 2000, 153, 5, 180, 180, 200, 16680),
    (1e-6, 500, 500, 253, 11, 640, 640, 680, 22740),
    (1e-6, 500, 1000, 290, 12, 1060, 1040, 1100, 67160),
    (1e-6, 1000, 500, 1832, 56, 4960, 4920, 5080, 137400),
    (1e-6, 1000, 1000, 270, 10, 740, 720, 780, 41160),
    (1e-6, 1000, 2000, 655, 19, 2840, 2840, 2860, 155000),
    (1e-6, 2000, 1000, 1664, 46, 5900, 5840, 5920, 173520),
    (1e-6, 2000, 2000, 380, 12, 680, 700, 740, 61760),
]
REGRESSIONS = [
    (100, 100, 100, 35, 72, 81, 276),
    (100, 200, 200, 36, 93, 96, 356),
    (100, 500, 500, 99, 465, 479, 752),
    (200, 100, 100, 50, 165, 174, 636),
    (200, 200, 200, 39, 106, 108, 398),
    (200, 500, 500, 100, 682, 1577, 1350),
    (500, 100, 100, 26, 91, 93, 350),
    (500, 200, 200, 38, 108, 110, 414),
    (500, 500, 500, 126, 681, 679, 2558),
]
DEFAULTS = [
    (1, (100, 50), 1e-5),
    (2, (1000, 1000, 0.1), 1e-3),
    (2, (1000, 1000, 0.1), 1e-6),
    (3, (500, 500), 1e-3),
    (3, (500, 500), 1e-6),
    (3, (1000, 500), 1e-3),
    (3, (1000, 500), 1e-6),
    (4, (100, 100, 100), 1e-3),
    (4, (100, 200, 200), 1e-3),
]

TABLES = [
    Table(
        "1",
        "eigendecompositions on the vector-matrix problem, to a gap of eps",
        eigenvalue_problem,
        full=shared.rows("eps m n", (*NAMES, "mirror-prox"), EIGENVALUE_PROBLEMS),
        quick=shared.rows("eps m n", (), [(1e-2, 10, 10)]),
    ),
    Table(
        "2",
        "gradients on a quadratic game, to a gap of eps",
        quadratic_game,
        full=shared.rows("eps m n p", WITH_OUTER, QUADRATIC_GAMES),
        quick=shared.rows("eps m n p", (), [(1e-3, 100, 100, 0.2)]),
    ),
    Table(
        "3",
        "gradients on a Nash game, to a gap of eps",
        nash_game,
        full=shared.rows("eps m n", WITH_OUTER, NASH_GAMES),
        quick=shared.rows("eps m n", (), [(1e-3, 50, 50)]),
    ),
    Table(
        "4",
        "singular value decompositions on sparse plus low-rank regression, to a residual of 1e-3",
        low_rank_regression,
        full=shared.rows("m k n", NAMES, REGRESSIONS),
        quick=shared.rows("m k n", (), [(100, 40, 40)]),
    ),
    Table(
        "defaults",
        "seconds in solve with default options, on instances of each table",
        defaults,
        full=[Row({"table": table, "size": size, "eps": eps}) for table, size, eps in DEFAULTS],
        quick=[Row({"table": 3, "size": (50, 50), "eps": 1e-6})],
    ),
]
