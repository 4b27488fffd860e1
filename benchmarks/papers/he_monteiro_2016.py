"""Tables 1 to 3 of He and Monteiro (2016): Acc-SP-HPE against smoothing, APD and PD splitting."""

from benchmarks.papers import he_monteiro as shared
from benchmarks.papers.harness import Row, Table
from pommel.methods import APD, AccSPHPE, CondatVu, NesterovSmoothing

COLUMNS = ("acc-sp-hpe", "outer", "nesterov-smoothing", "apd", "condat-vu")
# Table 3's text gives 0.1, but its nine printed norms ‖A‖ are those of this density.
DENSITY = 0.01
NAMES = ("acc-sp-hpe", "restarted-acc-sp-hpe", "condat-vu", "apd", "nesterov-smoothing")


def compare(instance, tolerance, measure=None):
    """The four methods with the true constants. The gap is tried at every outer or fifth step."""
    given, stop = instance.constants, instance.within(tolerance)
    averages_only = instance.within(tolerance, alternative=False)
    entries = {
        "acc-sp-hpe": (AccSPHPE(**given), stop, 1),
        "nesterov-smoothing": (NesterovSmoothing(**given), averages_only, 5),
        "apd": (APD(**given), averages_only, 5),
        "condat-vu": (CondatVu(**given), stop, 5),
    }
    runs, cells = shared.race(instance.problem, entries, measure, tolerance)
    cells["outer"] = runs["acc-sp-hpe"].iterations
    cells = {column: cells[column] for column in COLUMNS}
    return shared.with_auto(instance.problem, runs, cells, measure, tolerance)


def matrix_game(m, n, p):
    return compare(shared.matrix_game(m, n, p), 1e-3)


def quadratic_game(m, n, p):
    return compare(shared.quadratic_game(m, n, p), 1e-4)


def eigenvalue_problem(m, n):
    instance = shared.eigenvalue_problem(m, n, DENSITY)
    return compare(instance, 1e-3, shared.decompositions)


def defaults(table, size):
    build, tolerance = {
        1: (shared.matrix_game, 1e-3),
        2: (shared.quadratic_game, 1e-4),
        3: (shared.eigenvalue_problem, 1e-3),
    }[table]
    return shared.with_defaults(build(*size), NAMES, tolerance)


def rows(names, lines):
    """Rows from lines of settings followed by the paper's counts."""
    return shared.rows(names, COLUMNS, lines)


GAMES = [
    (1000, 100, 0.01, 358, 303, 1720, 3620, 345),
    (1000, 100, 0.1, 280, 275, 3765, 490, 430),
    (1000, 1000, 0.01, 65, 63, 985, 550, 125),
    (1000, 1000, 0.1, 132, 129, 2445, 150, 170),
    (1000, 10000, 0.01, 62, 62, 1150, 90, 75),
    (1000, 10000, 0.1, 145, 144, 3035, 150, 205),
    (10000, 100, 0.01, 269, 262, 2465, 545, 325),
    (10000, 100, 0.1, 758, 749, 9620, 795, 925),
    (10000, 1000, 0.01, 62, 58, 1220, 95, 80),
    (10000, 1000, 0.1, 157, 152, 4570, 135, 215),
]
QUADRATIC_GAMES = [
    (200, 200, 0.1, 218, 18, 3785, 1140, 470),
    (200, 200, 0.2, 306, 16, 5485, 1375, 770),
    (200, 200, 0.5, 351, 11, 6320, 980, 1310),
    (200, 500, 0.1, 289, 29, 4990, 1360, 525),
    (200, 500, 0.2, 354, 24, 5420, 1610, 860),
    (200, 500, 0.5, 693, 33, 8340, 1640, 2455),
    (200, 1000, 0.1, 442, 52, 5075, 1675, 715),
    (200, 1000, 0.2, 441, 41, 6105, 1150, 990),
    (200, 1000, 0.5, 574, 34, 9570, 2410, 1610),
    (500, 200, 0.1, 311, 11, 3525, 1115, 900),
    (500, 200, 0.2, 318, 8, 4620, 810, 1205),
    (500, 200, 0.5, 508, 8, 6635, 1475, 2740),
    (500, 500, 0.1, 304, 14, 3710, 1025, 925),
    (500, 500, 0.2, 362, 12, 5070, 1010, 1295),
    (500, 500, 0.5, 551, 11, 7450, 1435, 3000),
    (500, 1000, 0.1, 308, 18, 4375, 1095, 800),
    (500, 1000, 0.2, 391, 16, 5945, 1155, 1400),
    (500, 1000, 0.5, 564, 14, 8030, 1435, 2885),
    (1000, 200, 0.1, 286, 6, 3315, 450, 1010),
    (1000, 200, 0.2, 467, 7, 4240, 1010, 1960),
    (1000, 200, 0.5, 616, 6, 5730, 1080, 4160),
    (1000, 500, 0.1, 277, 7, 3445, 550, 1055),
    (1000, 500, 0.2, 397, 7, 4280, 650, 1720),
    (1000, 500, 0.5, 506, 6, 6235, 900, 3750),
    (1000, 1000, 0.1, 341, 11, 3600, 640, 1185),
    (1000, 1000, 0.2, 409, 9, 5050, 895, 1845),
    (1000, 1000, 0.5, 740, 10, 7375, 1605, 5130),
]
EIGENVALUE_PROBLEMS = [
    (50, 50, 447, 7, 795, 3830, 3230),
    (50, 100, 706, 21, 2100, 5170, 3785),
    (50, 200, 1826, 121, 4090, 12855, 5730),
    (100, 50, 494, 4, 805, 4315, 6710),
    (100, 100, 958, 13, 1690, 6045, 8595),
    (100, 200, 1442, 42, 2795, 7930, 8415),
    (200, 50, 678, 3, 870, 4350, 14405),
    (200, 100, 1542, 12, 1470, 14915, 26095),
    (200, 200, 2186, 31, 2310, 14650, 23765),
]

TABLES = [
    Table(
        "1",
        "(inner) iterations on a matrix game, to a gap of 1e-3",
        matrix_game,
        full=rows("m n p", GAMES),
        quick=rows("m n p", [(200, 50, 0.1)]),
    ),
    Table(
        "2",
        "(inner) iterations on a quadratic game, to a gap of 1e-4",
        quadratic_game,
        full=rows("m n p", QUADRATIC_GAMES),
        quick=rows("m n p", [(50, 50, 0.2)]),
    ),
    Table(
        "3",
        "eigendecompositions on the vector-matrix problem, to a gap of 1e-3",
        eigenvalue_problem,
        full=rows("m n", EIGENVALUE_PROBLEMS),
        quick=rows("m n", [(10, 10)]),
    ),
    Table(
        "defaults",
        "seconds in solve with default options, on an instance of each table",
        defaults,
        full=[
            Row({"table": table, "size": size})
            for table, size in (
                (1, (1000, 1000, 0.1)),
                (2, (500, 500, 0.2)),
                (3, (100, 50, DENSITY)),
            )
        ],
        quick=[Row({"table": 2, "size": (50, 50, 0.2)})],
    ),
]
