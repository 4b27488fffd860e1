"""A problem as pieces, each a function of an affine form, and the rewriting of their list."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pommel._base.arrays import Array, Shape
from pommel.apps.from_cvxpy.affine import Affine, stacked, unknown
from pommel.functions.base import Bound
from pommel.functions.cones import Cones, ExponentialCones, PowerCones, SecondOrderCones
from pommel.functions.data import Numbers
from pommel.functions.entrywise import Entrywise, end_to_end
from pommel.functions.norms import GroupNorm
from pommel.functions.simplex import LargestEntry
from pommel.functions.tilted import multiple

# Up to this many pieces of one kind stay apart, as they would if written for Pommel.
_FEW = 3


@dataclass(eq=False)
class Piece:
    """function(argument). Cones lie along the last axis, so that pieces can be stacked.

    Attributes:
        members: The pieces whose rows this one took over, in order.
        scale: What its rows were multiplied by on the way.
        multiplier: The flat multiplier, once there is a result.
    """

    function: Bound
    argument: Affine
    members: list["Piece"] = field(default_factory=list)
    scale: Numbers = 1.0
    multiplier: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def is_rows(self) -> bool:
        """Whether it is linear constraints."""
        return isinstance(self.function, Entrywise) and self.function.indicator

    def receive(self, multiplier: Array) -> None:
        """Keep the multiplier, and pass each member its share."""
        self.multiplier, first = multiplier.ravel(), 0
        shares = self.multiplier * self.scale
        for member in self.members:
            member.receive(shares[first : first + member.argument.size])
            first += member.argument.size


class Epigraph(NamedTuple):
    """A variable that was left out, since its value is sign·max(argument)."""

    key: int
    sign: float
    argument: Affine


def without_epigraphs(pieces: list[Piece], linear: Affine) -> tuple[list[Piece], list[Epigraph]]:
    """Turn "minimise t with Ax ≤ t" into max(Ax), where t stands nowhere else."""
    uses = Counter(key for piece in pieces for key in piece.argument.blocks)
    slopes = {key: b.entries()[2].sum() for key, b in linear.blocks.items() if b.width == 1}
    kept, epigraphs = [], []
    for piece in pieces:
        form, f = piece.argument, piece.function
        keys = [key for key in form.blocks if uses[key] == 1 and slopes.get(key)]
        below = isinstance(f, Entrywise) and piece.is_rows and np.all(f.lower == -np.inf)
        if below and keys and form.size > 1 < len(form.blocks) and np.isfinite(form.constant).all():
            key, sign = keys[0], float(np.sign(slopes[keys[0]]))
            factors = -sign * (form.blocks[key].explicit() @ np.ones(1))
            if factors.min() > 0:
                others = {k: block for k, block in form.blocks.items() if k != key}
                rest = Affine(others, form.constant).times(1 / factors)
                largest = multiple(abs(slopes[key]), LargestEntry((form.size,))).marked("Max")
                piece = Piece(largest, rest, [piece], 1 / factors)
                epigraphs.append(Epigraph(key, sign, rest))
        kept.append(piece)
    return kept, epigraphs


def merged(pieces: list[Piece], shapes: dict[int, Shape]) -> list[Piece]:
    """Stack small pieces of one kind, as a loop in a model makes them. Rows are left alone."""
    kinds: dict[Hashable, list[Piece]] = defaultdict(list)
    for piece in pieces:
        kinds[_kind(piece) or piece].append(piece)
    found: list[Piece] = []
    for kind, same in kinds.items():
        if kind == ("groups", True) and not (len(same) == 1 and same[0].argument.whole):
            found += [_on_variable(_stack(same), shapes)]
        elif len(same) > (1 if isinstance(same[0].function, Cones) else _FEW):
            found += [_stack(same)]
        else:
            found += same
    return found


def _kind(piece: Piece) -> Hashable:
    """What pieces must share to be stacked, or None."""
    f, form = piece.function, piece.argument
    if form.large or piece.is_rows:
        return None
    if isinstance(f, Cones):
        return type(f), f.shape[-1]
    if isinstance(f, Entrywise):
        return "entrywise", f.smooth, f.quadratic, _selects(form)
    return ("groups", _selects(form) and not form.constant.any()) if f.groups() else None


def _selects(form: Affine) -> bool:
    """Whether each row is a multiple of one entry of one variable."""
    if form.lone is None:
        return False
    return np.array_equal(form.lone[1].entries()[0], np.arange(form.size))


def _stack(pieces: list[Piece]) -> Piece:
    functions, form = [piece.function for piece in pieces], stacked([p.argument for p in pieces])
    first, shape = functions[0], (form.size // functions[0].shape[-1], functions[0].shape[-1])
    function: Bound
    if isinstance(first, PowerCones):
        alphas = [f.powers[0] for f in functions if isinstance(f, PowerCones)]
        function = PowerCones(shape, 1, np.concatenate(alphas))
    elif isinstance(first, SecondOrderCones | ExponentialCones):
        function = type(first)(shape, 1)
    elif isinstance(first, Entrywise):
        function = end_to_end([f for f in functions if isinstance(f, Entrywise)])
    else:
        parts, start = [], 0
        for each in functions:
            groups = each.groups()
            assert groups is not None
            sizes = np.diff(groups.starts, append=len(groups.members))
            parts.append((start + groups.members, sizes, groups.weights))
            start += each.size
        members, sizes, weights = map(np.concatenate, zip(*parts, strict=True))
        function = GroupNorm((form.size,), members, sizes, weights)
    return Piece(function.marked(first.label), form, pieces)


def _on_variable(piece: Piece, shapes: dict[int, Shape]) -> Piece:
    """Norms of disjoint groups of one variable's entries, as a function of that variable."""
    lone, groups = piece.argument.lone, piece.function.groups()
    if lone is None or groups is None:
        return piece
    _, columns, values = lone[1].entries()
    if len(np.unique(columns)) < piece.argument.size or (np.abs(values) != 1).any():
        return piece
    sizes = np.diff(groups.starts, append=len(groups.members))
    norms = GroupNorm(
        shapes[lone[0]], columns[groups.members].astype(np.intp), sizes, groups.weights
    )
    return Piece(norms.marked("GroupL2"), unknown(lone[0], norms.size))
