"""The families of problems: their sizes, their accuracy, and the peers that apply."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks import instances

QP = ("piqp", "scs", "clarabel", "osqp")
LP = (*QP, "highs-ipm", "highs-simplex", "pdlp")
CONIC = ("scs", "clarabel")
BASELINES = ("acc-bd", "tseng-bd", "tseng-mfbs", "korpelevich")


@dataclass(frozen=True)
class Family:
    """Instances of one kind and size.

    Attributes:
        name: Its name on the command line.
        title: Its name in the table.
        kind: The name of its function in `checks` and in each module of `solvers`.
        accuracy: The largest error that the check lets pass.
        peers: The other solvers that apply.
        generate: Makes an instance from a random generator and sizes; None if read from files.
        sizes: The benchmark's sizes.
        small: Sizes for a trial run, and for warming a solver up.
    """

    name: str
    title: str
    kind: str
    accuracy: float
    peers: tuple[str, ...]
    generate: Callable | None = None
    sizes: tuple = ()
    small: tuple = ()

    def build(self, seed, small=False):
        """The instance of this seed."""
        return self.generate(np.random.default_rng(seed), *(self.small if small else self.sizes))


def _game(name, title, generate, sizes, small):
    return Family(f"{name}-game", title, "matrix_game", 1e-6, LP, generate, sizes, small)


def _large_program(name, title, generate, size, small):
    return Family(name, title, "linear_program", 1e-4, ("pdlp",), generate, (size,), (small,))


# fmt: off
SYNTHETIC = (
    _game("sparse", "sparse game, 1000×1000", instances.random_game,
          (1000, 1000, 0.1), (60, 60, 0.3)),
    _game("dense", "dense game, 1000×1000", instances.random_game, (1000, 1000), (50, 50)),
    _game("wide", "wide sparse game, 1000×10000", instances.random_game,
          (1000, 10000, 0.1), (30, 300, 0.3)),
    Family("quadratic-game", "quadratic game, 1000×1000", "quadratic_game", 1e-6, QP,
           instances.quadratic_game, (1000,), (60, 0.3)),
    Family("eigenvalue", "eigenvalue, 200 of 100×100", "eigenvalue", 1e-5, CONIC,
           instances.eigenvalue, (200, 100), (20, 10)),
    Family("portfolio", "portfolio, 2000 assets", "portfolio", 1e-6, QP,
           instances.portfolio, (2000, 64), (60, 8)),
    Family("denoising", "TV denoising, 512×512", "denoising", 1e-4, ("pyproximal", "scikit-image"),
           instances.denoising, (512,), (32,)),
    Family("reconstruction", "TV reconstruction, 64×64", "reconstruction", 1e-4, ("pyproximal",),
           instances.reconstruction, (64,), (16,)),
    Family("low-rank", "sparse plus low-rank, 100×100", "sparse_low_rank", 1e-6,
           ("pyproximal", "scs"), instances.sparse_low_rank, (200, 100), (24, 12)),
    Family("group-lasso", "overlapping group lasso, 500×2103", "group_lasso", 1e-6,
           ("pyproximal", *CONIC), instances.group_lasso, (500, 300), (30, 12)),
    _game("blotto", "Blotto game, 969×680", instances.blotto_game, (16, 14, 4), (7, 6, 3)),
    _game("low-rank", "low-rank plus noise game, 700×700", instances.low_rank_game, (700,), (50,)),
    _game("positive", "game in [0, 1], 700×700", instances.positive_game, (700,), (50,)),
    _game("scaled", "game with scaled rows, 700×700", instances.scaled_game, (700,), (50,)),
    Family("nash", "quadratic Nash game, 1000×1000", "nash_game", 1e-6, BASELINES,
           instances.nash_game, (1000,), (30,)),
    Family("lasso", "lasso, 1000×5000", "lasso", 1e-6, ("scikit-learn", "skglm"),
           instances.lasso, (1000, 5000), (40, 200)),
    Family("qp", "small QPs", "quadratic_program", 1e-6, QP),
)
LARGE_PROGRAMS = (
    _large_program("transport", "transport, 1000 to 1000", instances.transport, 1000, 12),
    _large_program("flow", "network flow, 500,000 arcs", instances.network_flow, 100_000, 40),
    _large_program("pagerank", "PageRank, 200,000 nodes", instances.pagerank, 200_000, 60),
)
# fmt: on
FAMILIES = {family.name: family for family in SYNTHETIC + LARGE_PROGRAMS}
