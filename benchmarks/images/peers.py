"""The peers' primal-dual methods, as endless streams of images.

Each takes the primal step, times the weight and over the image's range. The measurement operator
is scaled to the norm of the differences, so that one dual step suits both.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.cls_primaldual import PrimalDual

from benchmarks.images.problems import Problem

_GRADIENT_NORM = 8**0.5


class _Poisson(pyproximal.ProxOperator):
    """The likelihood of z / scale, which PyProximal lacks."""

    def __init__(self, counts: Any, scale: float) -> None:
        super().__init__(None, False)
        self.counts, self.scale = counts, scale

    def __call__(self, z: Any) -> float:
        return 0.0  # only logged

    def proxdual(self, u: Any, step: float) -> Any:
        half = (1 - self.scale * u) / 2
        return (1 - half - np.sqrt(half**2 + step * self.scale**2 * self.counts)) / self.scale


class _Known(pyproximal.ProxOperator):
    """½‖x − data‖² on the known pixels, with the closed form that PyProximal's L2 lacks."""

    def __init__(self, known: Any, data: Any) -> None:
        super().__init__(None, False)
        self.known, self.data = 1.0 * known, data

    def __call__(self, x: Any) -> float:
        return 0.0  # only logged

    def prox(self, x: Any, step: float) -> Any:
        return (x + step * self.data) / (1 + step * self.known)


class _Moduli(pyproximal.L21):
    """L21 for complex differences."""

    def proxdual(self, p: Any, step: float) -> Any:
        layers = p.reshape(2, -1)
        lengths = np.sqrt((layers.real**2 + layers.imag**2).sum(axis=0))
        return (layers * (self.sigma / np.maximum(lengths, self.sigma))).ravel()


def _norm(problem: Problem) -> float:
    return 1.0 if problem.operator is None else float(problem.operator.norm())


def _start(problem: Problem) -> Any:
    """The data, the mean in their holes, or the best multiple of their back-projection."""
    if problem.known is not None:
        return np.where(problem.known, problem.data, problem.data[problem.known].mean())
    back = problem.backward(problem.data)
    return back * (np.linalg.norm(back) / np.linalg.norm(problem.forward(back))) ** 2


def _step(problem: Problem, relative: float) -> float:
    return relative * float(np.abs(problem.clean).max()) / problem.weight


def with_pyproximal(problem: Problem, relative: float) -> Iterator[Any]:
    """PyProximal's `PrimalDual`. A fit with a prox of its own gets no dual variable."""
    start, data = _start(problem), problem.data.ravel()
    shape, dtype, step = start.shape, start.dtype.name, _step(problem, relative)
    operator = pylops.Gradient(shape, edge=False, kind="forward", dtype=dtype)
    dual = (_Moduli if np.iscomplexobj(start) else pyproximal.L21)(2, problem.weight)
    squared_norm = _GRADIENT_NORM**2
    if problem.known is not None:
        primal = _Known(problem.known.ravel(), data)
    elif problem.operator is None:
        primal = pyproximal.L1(g=data)
    else:
        scale = _GRADIENT_NORM / _norm(problem)
        measure = pylops.FunctionOperator(
            lambda x: scale * problem.forward(x.reshape(shape)).ravel(),
            lambda y: scale * problem.backward(y.reshape(problem.data.shape)).ravel(),
            data.size,
            start.size,
            dtype=dtype,
        )
        poisson = problem.loss == "poisson"
        fit = _Poisson(data, scale) if poisson else pyproximal.L2(b=scale * data, sigma=scale**-2)
        primal = pyproximal.Box(0.0, np.inf) if problem.positive else pyproximal.Quadratic()
        dual = pyproximal.VStack([fit, dual], nn=[data.size, 2 * start.size])
        operator = pylops.VStack([measure, operator])
        # Unlike sampled frequencies, blurs and projections are large where differences are small.
        squared_norm *= 2 if np.iscomplexobj(start) else 1.02
    solver = PrimalDual()
    state = solver.setup(primal, dual, operator, start.ravel(), step, 1 / (step * squared_norm))
    while True:
        state = solver.step(*state)
        yield state[0].reshape(shape)


def with_sigpy(problem: Problem, relative: float) -> Iterator[Any]:
    """SigPy's `PrimalDualHybridGradient`, as its `TotalVariationRecon` runs it, for MRI.

    That class has periodic, anisotropic differences, so it is given this problem's instead.
    """
    import sigpy

    x, step, scale = _start(problem), _step(problem, relative), _GRADIENT_NORM
    gradient = pylops.Gradient(x.shape, edge=False, kind="forward", dtype=x.dtype.name)
    fit, moduli = sigpy.prox.L2Reg(x.shape, scale**2), _Moduli(2, problem.weight)

    def forward(x: Any) -> Any:
        return np.concatenate([scale * problem.forward(x)[None], gradient @ x])

    def backward(u: Any) -> Any:
        return scale * problem.backward(u[0]) + gradient.H @ u[1:]

    def dual_prox(rise: float, u: Any) -> Any:
        u[0] = fit(rise, u[0] - rise * scale * problem.data)
        u[1:] = moduli.proxdual(u[1:], rise).reshape(u[1:].shape)
        return u

    u, rise = np.zeros((3, *x.shape), x.dtype), 1 / (2 * step * scale**2)
    solver = sigpy.alg.PrimalDualHybridGradient(
        dual_prox, sigpy.prox.NoOp(x.shape), forward, backward, x, u, step, rise, max_iter=10**9
    )
    while True:
        solver.update()
        yield solver.x


PEERS = {"PyProximal": with_pyproximal, "SigPy": with_sigpy}
