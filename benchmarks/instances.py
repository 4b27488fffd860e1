"""Seeded instances, each a dictionary of plain arrays and numbers that every solver starts from."""

import csv
import itertools
import math
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp


def uniform(rng, rows, columns, density=1.0):
    """A matrix with nonzeros uniform in [−1, 1]: an array if it is full, else CSR."""
    if density == 1:
        return rng.uniform(-1, 1, (rows, columns))
    kept = [np.flatnonzero(rng.random(columns) < density).astype(np.int32) for _ in range(rows)]
    starts = np.cumsum([0, *map(len, kept)], dtype=np.int32)
    entries = rng.uniform(-1, 1, starts[-1])
    return sp.csr_array((entries, np.concatenate(kept), starts), shape=(rows, columns))


def random_game(rng, rows, columns, density=1.0):
    """Payoffs uniform in [−1, 1]. In every matrix game the row player maximises."""
    return {"payoff": uniform(rng, rows, columns, density)}


def positive_game(rng, size):
    """Payoffs uniform in [0, 1], so that one singular value dwarfs the rest."""
    return {"payoff": rng.random((size, size))}


def low_rank_game(rng, size, rank=10, noise=0.1):
    """A product of Gaussian factors with entries of variance 1, plus noise, scaled to [−1, 1]."""
    signal = rng.standard_normal((size, rank)) @ rng.standard_normal((rank, size))
    payoff = signal / math.sqrt(rank) + noise * rng.standard_normal((size, size))
    return {"payoff": payoff / np.abs(payoff).max()}


def scaled_game(rng, size):
    """A dense random game whose rows are multiplied by factors from 1e-3 to 1."""
    return {"payoff": uniform(rng, size, size) * 10 ** rng.uniform(-3, 0, (size, 1))}


def blotto_game(rng, soldiers, rivals, fields):
    """Colonel Blotto: the larger force takes each field, and the fields' values add up to 1."""

    def deployments(total):
        splits = itertools.product(range(total + 1), repeat=fields)
        return np.array([split for split in splits if sum(split) == total])

    values = rng.uniform(1, 2, fields)
    lead = deployments(soldiers)[:, None, :] - deployments(rivals)[None, :, :]
    return {"payoff": np.sign(lead) @ (values / values.sum())}


def quadratic_game(rng, size, density=0.1):
    """½‖Bx‖² + max(Ax) on the simplex (He and Monteiro 2016, (6.3))."""
    return {"A": uniform(rng, size, size, density), "B": uniform(rng, size, size, density)}


def eigenvalue(rng, count, order):
    """½‖Cx − b‖² + λmax(Σ xᵢ·matrices[i]) on the simplex (He and Monteiro 2016, (6.4))."""
    matrices = rng.uniform(-1, 1, (count, order, order))
    return {
        "matrices": (matrices + matrices.transpose(0, 2, 1)) / 2,
        "C": uniform(rng, count, count),
        "b": rng.uniform(-1, 1, count),
    }


def nash_game(rng, size):
    """On simplices, x minimises ½xᵀA₁x + xᵀB₁y and y minimises ½yᵀA₂y + xᵀB₂y.

    This is (5.6) of He and Monteiro (2015).
    """
    first, second = rng.standard_normal((2, size, size))
    identity = np.eye(size)
    return {
        "A1": first @ first.T + identity,
        "A2": second.T @ second + identity,
        "B1": first,
        "B2": second,
    }


def portfolio(rng, assets, factors, ratio=1024):
    """The least xᵀΣx on the simplex with meanᵀx ≥ 1 (Lan and Ouyang, (4.1), with M/L = `ratio`).

    The covariance is given both whole and as Σ = rootᵀroot; a solver takes what suits it.
    """
    mean = rng.uniform(0, 5, assets)
    market = rng.standard_normal((-(-factors // 2), factors)) @ rng.random((factors, assets))
    residual = rng.standard_normal((assets // 2, assets))
    largest = [np.linalg.eigvalsh(part @ part.T)[-1] for part in (market, residual)]
    root = np.vstack([market, residual * math.sqrt(largest[0] / largest[1] / ratio)])
    return {"root": root, "covariance": root.T @ root, "mean": mean, "min_return": 1.0}


def photograph(side):
    """scikit-image's "camera" (Lav Varshney, CC0) in [0, 1], shrunk or tiled to side×side."""
    from skimage import data, transform

    image = data.camera() / 255
    if side < len(image):
        return transform.resize(image, (side, side), anti_aliasing=True)
    return np.pad(image, (0, side - len(image)), mode="symmetric")


def denoising(rng, side):
    """½‖x − image‖² + weight·TV(x) for a photograph with noise of deviation 0.1."""
    return {"image": photograph(side) + 0.1 * rng.standard_normal((side, side)), "weight": 0.1}


def reconstruction(rng, side):
    """½‖Ax − b‖² + weight·TV(x) from a third as many ±1 measurements (Lan and Ouyang, (4.2))."""
    count = -(-side * side // 3)
    matrix = rng.choice([-1.0, 1.0], (count, side * side)) / math.sqrt(count)
    b = matrix @ photograph(side).ravel() + math.sqrt(0.001) * rng.standard_normal(count)
    return {"A": matrix, "b": b, "weight": 0.1, "shape": (side, side)}


def sparse_low_rank(rng, samples, size, rank=5):
    """½‖AX − b‖² + l1·‖X‖₁ + nuclear·‖X‖_*, where the true X is a sum of sparse outer products."""
    left, right = rng.standard_normal((2, size, rank)) * (rng.random((2, size, rank)) < 0.2)
    matrix = rng.standard_normal((samples, size)) / math.sqrt(samples)
    b = matrix @ left @ right.T + 0.1 * rng.standard_normal((samples, size))
    return {"A": matrix, "b": b, "l1": 0.05, "nuclear": 0.1 * math.sqrt(size)}


def group_lasso(rng, samples, count, length=10, overlap=3):
    """½‖Ax − b‖² + weight·Σ‖x[group]‖ over a chain of `count` overlapping groups."""
    groups = (length - overlap) * np.arange(count)[:, None] + np.arange(length)
    truth = np.zeros(groups.max() + 1)
    active = groups[rng.choice(count, -(-count // 20), replace=False)]
    truth[active] = rng.standard_normal(active.shape)
    matrix, b = _measured(rng, samples, truth)
    weight = np.linalg.norm((matrix.T @ b)[groups], axis=1).max() / 20
    return {"A": matrix, "b": b, "groups": groups, "weight": weight}


def lasso(rng, samples, features):
    """½‖Ax − b‖² + weight·‖x‖₁. A is stored by columns, as coordinate descent wants it."""
    truth = rng.standard_normal(features) * (rng.random(features) < 0.02)
    matrix, b = _measured(rng, samples, truth)
    return {"A": np.asfortranarray(matrix), "b": b, "weight": np.abs(matrix.T @ b).max() / 20}


def _measured(rng, samples, truth):
    matrix = rng.standard_normal((samples, truth.size)) / math.sqrt(samples)
    return matrix, matrix @ truth + 0.05 * rng.standard_normal(samples)


def transport(rng, size):
    """The cheapest plan between two weighted clouds of points in a square, by squared distance."""
    here, there = rng.random((2, size, 2))
    masses = rng.uniform(0.5, 1.5, (2, size))
    masses = (size * masses / masses.sum(axis=1, keepdims=True)).ravel()
    ones, each = np.ones((1, size)), sp.eye_array(size)
    sums = sp.vstack([sp.kron(each, ones), sp.kron(ones, each)], format="csr")
    return _linear(((here[:, None] - there) ** 2).sum(axis=2).ravel(), sums, masses, masses, np.inf)


def network_flow(rng, nodes, degree=5):
    """The cheapest flow on a random graph with capacities. A random flow sets the supplies."""
    arcs = nodes * degree
    tails = np.arange(nodes).repeat(degree)
    heads = (tails + rng.integers(1, nodes, arcs)) % nodes
    places = np.r_[tails, heads], np.tile(np.arange(arcs), 2)
    incidence = sp.csr_array((np.repeat([1.0, -1.0], arcs), places), shape=(nodes, arcs))
    capacities = rng.uniform(1, 10, arcs)
    supplies = incidence @ (capacities * rng.random(arcs) * (rng.random(arcs) < 0.5))
    return _linear(rng.uniform(1, 100, arcs), incidence, supplies, supplies, capacities)


def pagerank(rng, nodes, degree=3, damping=0.85):
    """The x ≥ 0 with x ≥ damping·Sx + 1 − damping and a mean of 1, on a Barabási–Albert graph."""
    ends = list(range(degree))
    for node in range(degree, nodes):
        for pick in rng.integers(len(ends), size=degree):
            ends += node, ends[pick]
    pairs = np.reshape(ends[degree:], (-1, 2))
    links = sp.csr_array((np.ones(len(pairs)), pairs.T), shape=(nodes, nodes))
    links += links.T
    walk = links * (1 / np.maximum(links.sum(axis=0), 1))
    root = math.sqrt(nodes)
    rows = sp.vstack([sp.eye_array(nodes) - damping * walk, np.full((1, nodes), 1 / root)])
    lower, upper = np.r_[np.full(nodes, 1 - damping), root], np.r_[np.full(nodes, np.inf), root]
    return _linear(np.zeros(nodes), sp.csr_array(rows), lower, upper, np.inf)


def _linear(costs, rows, lower, upper, ceiling):
    """min qᵀx with l ≤ Ax ≤ u and 0 ≤ x ≤ ceiling."""
    return {"q": costs, "A": rows, "l": lower, "u": upper, "ceiling": np.full(costs.size, ceiling)}


def published_optima(folder):
    """The optimal value of each QP in `folder`, from the `name,value` rows of its optimal.csv."""
    with open(Path(folder) / "optimal.csv", newline="") as file:
        return {row["name"]: float(row["value"]) for row in csv.DictReader(file)}


def quadratic_program(folder, name):
    """½xᵀPx + qᵀx + r with l ≤ Ax ≤ u, from a .mat file in qpbenchmark's packaging."""
    stored = scipy.io.loadmat(Path(folder) / f"{name}.mat")
    q, r, lower, upper = (stored[key].astype(float).ravel() for key in "qrlu")
    return {
        "P": sp.csc_array(stored["P"], dtype=float),
        "q": q,
        "r": r.item(),
        "A": sp.csc_array(stored["A"], dtype=float),
        "l": np.where(lower < -9e19, -np.inf, lower),
        "u": np.where(upper > 9e19, np.inf, upper),
        "optimum": published_optima(folder)[name],
    }
