"""What tells one problem from another: a hash of its data, and the answers of what has none.

Only the data that the user gave enter the hash, never a number derived from them, whose last
bits could change with the machine. Callables, matrix-free operators and matrices on a cluster
cannot be hashed, so they are asked at fixed points, and their answers compared up to rounding.
"""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, Shape
from pommel.functions import Function, SeparableSum
from pommel.functions.public.user import UserFunction
from pommel.operators import Operator
from pommel.operators.base import LinearMap
from pommel.operators.convert import as_map
from pommel.operators.matrices import StoredMatrix
from pommel.operators.stored import is_sparse
from pommel.problems.classes import (
    Minimize,
    Problem,
    VariationalInequality,
    costs_of,
    links_of,
    real_objective,
)
from pommel.problems.coupling import Coupling, call_user
from pommel.problems.splitting import Cost
from pommel.solver.block_records import block_record

# The private attributes of functions that hold data. Public ones all do.
_PRIVATE_DATA = (
    "_outer",
    "_operator",
    "_offset",
    "_members",
    "_weights",
    "_sizes",
    "_muted",
    "_axes",
)
# The name under which each kind of map is hashed, and the attributes that precede its two shapes.
# A map that is not listed is probed.
_MAPS = {
    "IdentityMap": ("Identity",),
    "DiagonalMap": ("Diagonal", "diagonal"),
    "MaskMap": ("Mask", "diagonal"),
    "DifferenceMap": ("Difference", "axes"),
    "ConvolutionMap": ("Convolution", "boundary", "kernel"),
    "MatrixCombination": ("MatrixStack", "inner"),
    "Select": ("Select", "indices"),
    "Chain": ("Product", "parts"),
    "Stacked": ("Stack", "parts", "row_spans"),
    "Transposed": ("Transposed", "parts", "inner"),
    "Reshaped": ("Reshaped", "parts", "inner"),
    "Multiple": ("Multiple", "parts", "factor", "inner"),
    "Columns": ("Columns", "parts", "count", "inner"),
    "MatrixColumns": ("MatrixColumns", "parts", "count", "inner"),
}
# The distances from the cold start at which callables are asked.
_RADII = (1e-3, 1.0, 1e3, 1e6)
_ROUNDING = 1e-10
_HASHED_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Fingerprint:
    """A problem's identity.

    Attributes:
        digest: The SHA-256 of its structure and data, in hexadecimal.
        probes: A row for each answer: its norm, and its inner product with a fixed unit vector.
    """

    digest: str
    probes: Array

    def matches(self, other: "Fingerprint") -> bool:
        """Whether the data are the same bit for bit, and the answers the same up to rounding."""
        if self.digest != other.digest or self.probes.shape != other.probes.shape:
            return False
        room = _ROUNDING * np.nan_to_num(self.probes[:, :1], posinf=0.0)
        return bool(np.isclose(self.probes, other.probes, 0, room, equal_nan=True).all())


def fingerprint(problem: Problem) -> Fingerprint:
    """The fingerprint of a problem. Its work is not counted as part of a run."""
    reader = _Reader()
    reader.read(type(problem).__name__)
    with work.metered(work.Meter()), np.errstate(all="ignore"):
        if isinstance(problem, Minimize):
            reader.read([problem.shape, real_objective(problem)])
            reader.probe_cost(costs_of(problem)[0])
        elif isinstance(problem, VariationalInequality):
            reader.read([problem.shape, problem.g])
            for z in reader.probe_cost(costs_of(problem)[0]):
                reader.probe(partial(call_user, problem.F, "F", z.shape, z))
        else:
            reader.read([problem.shapes, problem.x_cost, problem.y_cost, links_of(problem)])
            pairs = zip(*map(reader.probe_cost, costs_of(problem)), strict=True)
            couplings = [link for link in links_of(problem) if isinstance(link, Coupling)]
            for x, y in pairs if couplings else ():
                for link in couplings:
                    for oracle in (link._value, link._grad_x, link._grad_y):
                        reader.probe(partial(oracle, x, y))
    return Fingerprint(reader.hash.hexdigest(), np.array(reader.probes).reshape(-1, 2))


class _Reader:
    """Gathers a hash and the probes."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.probes: list[tuple[float, float]] = []

    def read(self, thing: Any) -> None:
        """Hash a function, an operator or plain data, with all that it is built from."""
        if isinstance(thing, UserFunction | Coupling):
            self._tag("callable")
        elif isinstance(thing, Operator | LinearMap):
            self._read_map(as_map(thing, ""))
        elif isinstance(thing, SeparableSum):
            self._tag(type(thing).__name__)
            self.read(list(map(block_record, thing.functions, thing.shapes)))
            self.read(thing.shapes)
        elif isinstance(thing, Function):
            self._tag(type(thing).__name__)
            for name, value in sorted(vars(thing).items()):
                if name in _PRIVATE_DATA or not name.startswith("_"):
                    self.read(value)
        elif is_sparse(thing):
            rows = thing.tocsr()
            self.read(["sparse", rows.shape, rows.indptr, rows.indices, rows.data])
        elif isinstance(thing, list | tuple):
            self._tag(f"{len(thing)} items")
            for item in thing:
                self.read(item)
        elif isinstance(thing, np.ndarray | np.generic | int | float):
            self._read_numbers(np.atleast_1d(thing))
        else:
            self._tag(repr(thing))

    def _read_map(self, linear: LinearMap) -> None:
        shapes = linear.input_shape, linear.output_shape
        if isinstance(linear, StoredMatrix):
            self.read(linear.explicit())
        elif (kind := type(linear).__name__) in _MAPS:
            name, *fields = _MAPS[kind]
            self._tag(name)
            if set(spacing := getattr(linear, "spacing", ())) - {1.0}:
                self.read(spacing)
            for item in (*(getattr(linear, field) for field in fields), *shapes):
                self.read(item)
        else:
            self.read(["operator", *shapes])
            # A failing product fails the run anyway, and must not pass for another problem.
            self._record(linear.apply(_direction(linear.input_shape)))

    def probe_cost(self, cost: Cost) -> Iterator[Array]:
        """Ask the user's functions in a cost. Returns the points, all in the cost's domain."""
        for term in cost.terms:
            function = term.function
            for point in () if function.trusted else _points(cost, project=function.smooth):
                image = term.image(point)
                self.probe(partial(function.value, image))
                if function.smooth:
                    self.probe(partial(function.gradient, image))
                else:
                    self.probe(partial(function.prox, image, 1.0))
        return _points(cost, project=True)

    def probe(self, oracle: Callable[[], Array | float]) -> None:
        """Record a callable's answer. It may well refuse a point that no run would visit."""
        try:
            answer = oracle()
        except Exception:
            answer = math.nan
        self._record(np.asarray(answer))

    def _record(self, answer: Array) -> None:
        projection = np.vdot(answer, _direction(answer.shape))
        self.probes.append((float(np.linalg.norm(answer.ravel())), float(projection)))

    def _read_numbers(self, array: Any) -> None:
        """Hash by value and in C order, whatever the type and the layout, a few rows at a time."""
        self._tag(str(array.shape))
        rows = max(1, _HASHED_AT_ONCE * len(array) // max(array.size, 1))
        for start in range(0, len(array), rows):
            self.hash.update(np.ascontiguousarray(array[start : start + rows], "<f8").data)

    def _tag(self, text: str) -> None:
        self.hash.update(text.encode() + b"\0")


def _direction(shape: Shape) -> Array:
    """A fixed unit vector, from a stream of bits that NumPy promises never to change."""
    bits = np.random.PCG64(0).random_raw(math.prod(shape))
    entries: Array = bits / 2.0**64 - 0.5
    return (entries / np.linalg.norm(entries)).reshape(shape)


def _points(cost: Cost, project: bool) -> Iterator[Array]:
    """Points on both sides of the cold start, near and far; in the domain if `project`."""
    domain = cost.simple.function
    start, direction = domain.start(), _direction(cost.shape) * math.sqrt(cost.size)
    for radius in _RADII:
        for point in (start + radius * direction, start - radius * direction):
            yield domain.nearest(point) if project else point
