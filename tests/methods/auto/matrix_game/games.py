"""Seeded games of many structures, and their values by linear programming."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def blotto(soldiers, rivals, fields):
    def splits(total):
        all_splits = itertools.product(range(total + 1), repeat=fields)
        return np.array([split for split in all_splits if sum(split) == total])

    return np.sign(splits(soldiers)[:, None] - splits(rivals)).sum(axis=2) / fields


def make(kind, rows, columns, seed=0):
    random = np.random.default_rng(seed)
    noise = random.uniform(-1, 1, (rows, columns))
    here, there = random.random((rows, 1)), random.random(columns)
    factors = random.normal(size=(rows, 6)) @ random.normal(size=(6, columns))
    thinned = random.random((rows, columns))
    return {
        "dense": lambda: noise,
        "fortran": lambda: np.asfortranarray(noise),
        "positive": lambda: noise / 2 + 0.5,
        "offset": lambda: noise + 1e4,
        "huge": lambda: noise * 1e150,
        "tiny": lambda: noise * 1e-150,
        "scaled rows": lambda: noise * 1e-5**here,
        "scaled both": lambda: noise * 1e-2**here * 1e-2**there,
        "heavy tails": lambda: random.standard_t(2, (rows, columns)),
        "signs": lambda: np.sign(noise),
        "repeated": lambda: noise[np.arange(rows) // 2][:, np.arange(columns) // 3],
        "low rank": lambda: factors,
        "low rank plus noise": lambda: factors + 0.03 * noise,
        "smooth": lambda: np.cos(5 * (here - there)) * np.exp(-here * there),
        "duel": lambda: here - there + np.sign(here - there) * here * there,
        "sparse": lambda: sparse.csr_array(noise * (thinned < 0.1)),
        "sparser": lambda: sparse.csc_array(noise * (thinned < 0.04)),
        "saddle point": lambda: sparse.csr_array(noise * (thinned < 5 / columns)),
    }[kind]()


KINDS = [
    *("dense", "fortran", "positive", "offset", "huge", "tiny", "scaled rows", "scaled both"),
    *("heavy tails", "signs", "repeated", "low rank", "low rank plus noise", "smooth", "duel"),
    *("sparse", "sparser", "saddle point"),
]


def as_dense(payoff):
    return payoff.toarray() if sparse.issparse(payoff) else np.asarray(payoff, dtype=float)


def value_by_highs(payoff):
    payoff = as_dense(payoff)
    (rows, columns), middle, spread = payoff.shape, np.median(payoff), np.ptp(payoff) or 1.0
    answer = linprog(
        np.eye(1, columns + 1, columns)[0],
        np.c_[(payoff - middle) / spread, -np.ones(rows)],
        np.zeros(rows),
        np.r_[np.ones(columns), 0][None],
        [1],
        bounds=[(0, None)] * columns + [(None, None)],
    )
    return middle + spread * answer.fun


def relative_gap(payoff, row, column):
    """The duality gap against the payoffs' range, from two vectors that must be mixes."""
    payoff = as_dense(payoff)
    for mix in (row, column):
        assert mix.min() >= 0 and abs(mix.sum() - 1) < 1e-14
    return ((payoff @ column).max() - (row @ payoff).min()) / (np.ptp(payoff) or 1.0)
