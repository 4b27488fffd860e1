"""A lasso on a dense matrix of 6.4 GB: on a Dask cluster, and in one process on the same cores.

    python benchmarks/cluster.py [--rows 400000] [--columns 2000]

All sides start with the matrix in memory, and each runs in a fresh process. The client's peak
memory includes the scheduler, which a `LocalCluster` runs in the client's process.
"""

import argparse
import multiprocessing
import os
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np

import pommel as pm
from pommel.operators.base import Reshaped, Storage
from pommel.operators.convert import as_map
from pommel.operators.resources import reserved

BLOCK_ROWS = 8000
FACTORS = 4


def block(index, columns):
    """Rows of features that share a few factors, as measurements do."""
    loadings = np.random.default_rng(0).uniform(-0.03, 0.03, (FACTORS, columns))
    random = np.random.default_rng([1, index])
    rows = random.uniform(-1, 1, (BLOCK_ROWS, columns))
    rows += random.standard_normal((BLOCK_ROWS, FACTORS)) @ loadings
    return rows


def blocks(count, columns):
    import dask
    import dask.array as da

    parts = [dask.delayed(block)(i, columns) for i in range(count)]
    return da.concatenate([da.from_delayed(p, (BLOCK_ROWS, columns), float) for p in parts])


def regress(A):
    """Solve a lasso with planted coefficients, of which a tenth are not zero."""
    rows, columns = A.shape
    random = np.random.default_rng(2)
    planted = random.standard_normal(columns) * (random.random(columns) < 0.1)
    b = np.asarray(A @ planted) + random.standard_normal(rows)
    began = time.perf_counter()
    fit = pm.minimize(pm.LeastSquares(A, b) + 0.005 * rows * pm.L1())
    seconds = time.perf_counter() - began
    assert fit.converged, fit.message
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": seconds,
        "gradient ms": gradient_time(A, 7),
        "iterations": fit.iterations,
        "value": fit.value,
        "gap": fit.gap,
        "peak MB": peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
        "x": fit.x,
    }


def in_one_process(count, columns, same_steps):
    regress(block(0, columns))  # loads the kernels
    A = np.empty((count, BLOCK_ROWS, columns))
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda i: np.copyto(A[i], block(i, columns)), range(count)))
    K = as_map(A.reshape(-1, columns), "A")
    if same_steps:
        # With the entries at hand `auto` copies columns out of the matrix. Hiding them makes it
        # take the steps that it takes on a cluster, with the same kernels.
        K = Reshaped(K, K.input_shape, K.output_shape)
        K.storage = Storage.TRANSFORM
    return regress(K)


def on_a_cluster(count, columns):
    from distributed import Client, LocalCluster, wait

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=os.cpu_count(), **options) as cluster,
        Client(cluster, direct_to_workers=True) as client,
    ):
        client.run(regress_one_block, columns)  # loads the kernels
        A = blocks(count, columns).persist()
        wait(A)
        report = regress(A)
        report["blocks held"] = sorted(client.run(chunks_held, A.name).values())
        del A
        report["trip ms, 10 columns"] = round_trip(10)
        report["trip ms, 1,000,000 columns"] = round_trip(1_000_000)
    return report


def regress_one_block(columns):
    from pommel.kernels.runtime import one_thread

    with one_thread():
        regress(block(0, columns)[:1000])


def chunks_held(name, dask_worker):
    return sum(key[0] == name for key in dask_worker.data)


def gradient_time(A, repeats):
    """The median time of a least-squares gradient, in milliseconds."""
    K, x = as_map(A, "A"), np.ones(A.shape[1])
    outer, times = pm.SquaredL2()._bind(K.output_shape), []
    with reserved():
        for _ in range(repeats):
            began = time.perf_counter()
            K.gradient_through(outer, x)
            times.append(time.perf_counter() - began)
    return 1e3 * statistics.median(times)


def round_trip(columns):
    """The time of a gradient with no entries to multiply: what the messages cost."""
    import dask.array as da
    from scipy import sparse

    empty = da.zeros((os.cpu_count(), columns), chunks=(1, -1)).map_blocks(sparse.csr_array)
    return gradient_time(empty, 21)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=400_000)
    parser.add_argument("--columns", type=int, default=2000)
    options = parser.parse_args()
    count = -(-options.rows // BLOCK_ROWS)
    size = 8 * count * BLOCK_ROWS * options.columns
    print(
        f"{count * BLOCK_ROWS:,} x {options.columns:,}, {size / 1e9:.1f} GB, {os.cpu_count()} cores"
    )
    sides = {
        "one process": partial(in_one_process, same_steps=False),
        "one process, same steps": partial(in_one_process, same_steps=True),
        "cluster": on_a_cluster,
    }
    reports = {}
    for side, run in sides.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            reports[side] = process.submit(run, count, options.columns).result()
        print(side, flush=True)
        for name, figure in reports[side].items():
            if name != "x":
                print(
                    f"  {name:28}{figure:.10g}" if np.isscalar(figure) else f"  {name:28}{figure}"
                )
    many = reports.pop("cluster")
    for side, one in reports.items():
        print(
            f"cluster / {side}: solve {many['seconds'] / one['seconds']:.2f}, "
            f"gradient {many['gradient ms'] / one['gradient ms']:.2f}; "
            f"x differs by {abs(many['x'] - one['x']).max():.1e}"
        )


if __name__ == "__main__":
    main()
