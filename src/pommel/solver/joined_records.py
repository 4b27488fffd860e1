"""The form in which a function under a conjugate, inside a block, enters a checkpoint's hash.

The hash reads it as atoms, with the pairs that have one prox joined. The rules here, and the names
of the records and of their fields, are part of the file format. They need not follow the rules by
which functions are joined for a solve.
"""

from functools import reduce
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, dot
from pommel.functions import (
    L1,
    Box,
    Function,
    GroupL2,
    Halfspace,
    Linear,
    Quadratic,
    Simplex,
    SquaredL2,
)
from pommel.functions.public.function import Composed, Constant, Scaled, Sum, Zero, bind
from pommel.operators import Product
from pommel.operators.base import LinearMap
from pommel.operators.convert import as_map


def joined_record(f: Function, shape: Shape) -> Function:
    """A block's record, as atoms that are joined where they can be."""
    done: list[Function] = []
    for atom in sorted(_atoms(f, shape), key=lambda atom: _rank(atom, shape)):
        for index, earlier in enumerate(done):
            if not _rank(atom, shape)[0] and (both := _join(earlier, atom, shape)):
                done[index] = both
                break
        else:
            done.append(atom)
    return Sum(done) if len(done) > 1 else done[0] if done else Zero()


def _record(kind: str, **fields: Any) -> Any:
    """An object that is hashed under the name `kind`, with these fields."""
    return type(kind, (Function,), {"_label": kind})()._with(**fields)


def _kind(f: Function) -> str:
    return type(f).__name__


def _unscaled(f: Function) -> tuple[float, Any]:
    return (f.weight, f.function) if isinstance(f, Scaled) else (1.0, f)


def _rank(atom: Function, shape: Shape) -> tuple[bool, bool, bool]:
    """Whether it lacks a prox, is finite and is smooth. Atoms are joined in this order."""
    core = _unscaled(atom)[1]
    if isinstance(core, Composed):
        return True, *_rank(core.outer, core._affine(shape)[0].output_shape)[1:]
    if _kind(core) == "Shifted":
        return _rank(core.function, shape)
    bound = bind(core, shape)
    return isinstance(core, Quadratic) or not bound.proximable, bound.finite, bound.smooth


def _atoms(f: Function, shape: Shape) -> list[Function]:
    if isinstance(f, Constant):
        return [f] if f.constant else []
    if isinstance(f, Sum):
        return [atom for term in f.terms for atom in _atoms(term, shape)]
    if isinstance(f, Scaled):
        return [
            a._with(_outer=f.weight * a.outer) if isinstance(a, Composed) else f.weight * a
            for a in _atoms(f.function, shape)
        ]
    if isinstance(f, Composed):
        operator = f._affine(shape)[0]
        atoms = _atoms(f.outer, operator.output_shape)
        return [_substituted(atom, operator, f.offset) for atom in atoms]
    if isinstance(f, Quadratic) and f.c is not None:
        return [f._with(c=None), Linear(f.c)]
    return [f]


def _substituted(atom: Function, operator: LinearMap, offset: Array | None) -> Function:
    """x ↦ atom(operator·x − offset)."""
    shape, image, factor = operator.input_shape, operator.output_shape, None
    if type(operator).__name__ in ("IdentityMap", "DiagonalMap", "MaskMap"):
        entries = operator.apply(np.ones(shape))
        factor = float(entries.flat[0]) if entries.min() == entries.max() else entries
    uniform = isinstance(factor, float)
    if isinstance(atom, Constant) or (uniform and factor == 1 and offset is None):
        return atom
    if isinstance(atom, Composed):
        inner = atom._affine(image)[0]
        offset = None if offset is None else inner.apply(offset)
        if atom.offset is not None:
            offset = atom.offset if offset is None else offset + atom.offset
        if not (uniform and factor == 1):
            inner = as_map(Product(inner, operator), "").bind(shape)
        return Composed(atom.outer, inner)._with(_offset=offset)
    weight, core = _unscaled(atom)
    plain = core.function if _kind(core) == "Shifted" else core
    direct = factor is not None and np.all(factor) and not _rank(atom, image)[0]
    if factor is None or not (direct and (uniform or bind(plain, image).separable)):
        return Composed(atom, operator)._with(_offset=offset)
    shift = np.zeros(shape) if offset is None else offset
    if isinstance(core, Box):
        ends = (core.lower + shift) / factor, (core.upper + shift) / factor
        return Box(np.minimum(*ends), np.maximum(*ends))
    if isinstance(core, SquaredL2) and core.center is None and uniform and abs(factor) == 1:
        return weight * SquaredL2(factor * shift)
    shifted: Function = _record("Shifted", function=atom, factor=factor, shift=shift)
    return shifted


def _join(f: Function, g: Function, shape: Shape) -> Function | None:
    """f + g as one record, if that sum is one of those that the hash reads so."""
    if isinstance(f, Zero) or isinstance(g, Zero):
        return g if isinstance(f, Zero) else f
    a, b = _tilted(f), _tilted(g)
    if a.function is f and b.function is g:
        return _intersection(f, g, shape) or _penalties(f, g)
    if (core := _join(a.function, b.function, shape)) is None:
        return None
    curvature, constant = a.curvature + b.curvature, a.constant + b.constant
    center = a.center if a.curvature else b.center
    if a.curvature and b.curvature and not (a.center is None and b.center is None):
        first, second = (np.zeros(shape) if t.center is None else t.center for t in (a, b))
        apart, share = second - first, b.curvature / curvature
        center = first + share * apart
        constant += 0.5 * a.curvature * share * dot(apart, apart)
    linear = a.linear if b.linear is None else b.linear if a.linear is None else a.linear + b.linear
    fields = {"linear": linear, "curvature": curvature, "center": center, "constant": constant}
    joined: Function = a._with(function=core, **fields)
    return joined


def _tilted(f: Function) -> Any:
    """f as a function plus a linear term, a square and a constant."""
    weight, core = _unscaled(f)
    if _kind(f) == "Tilted":
        return f
    tilt = _record("Tilted", function=Zero(), linear=None, curvature=0.0, center=None, constant=0.0)
    if isinstance(core, Linear):
        return tilt._with(linear=weight * core.c)
    if isinstance(core, SquaredL2):
        return tilt._with(curvature=weight, center=core.center)
    if isinstance(core, Constant):
        return tilt._with(constant=weight * core.constant)
    return tilt._with(function=f)


def _common_box(boxes: list[Any]) -> Box:
    lower = reduce(np.maximum, [box.lower for box in boxes])
    return Box(lower, reduce(np.minimum, [box.upper for box in boxes]))


def _intersection(f: Function, g: Function, shape: Shape) -> Function | None:
    parts = [part for s in (f, g) for part in vars(s).get("parts", [s])]
    boxes, simplices, cuts = (
        [part for part in parts if isinstance(part, kind)] for kind in (Box, Simplex, Halfspace)
    )
    if len(boxes) + len(simplices) + len(cuts) < len(parts) or len(cuts) > 1:
        return None
    box = _common_box(boxes or [Box(None, None)])
    lower, upper, parts, fields = box.lower, box.upper, [box, *cuts], {}
    if simplices:
        total = vars(simplices[0])["total"]
        capped = (lower > 0).any() or (upper < total).any()
        parts, fields = [simplices[0], *([box] if capped else []), *cuts], {"total": total}
        lower, upper = np.maximum(lower, 0), np.minimum(upper, total)
    if len(parts) == 1:
        return simplices[0] if simplices else box
    cut: Any = cuts[0] if cuts else None
    if cut and simplices:
        fields["_sizes"] = np.abs(cut.a.ravel())
    intersection: Function = _record(
        "CutSimplex" if simplices else "CutBox",
        parts=parts,
        lower=np.broadcast_to(lower, shape).flatten(),
        upper=np.broadcast_to(upper, shape).flatten(),
        normal=cut.a.ravel() if cut else None,
        bound=cut.b if cut else 0.0,
        **fields,
    )
    return intersection


def _penalties(f: Function, g: Function) -> Function | None:
    sparsity, boxes, groups = 0.0, [], []
    for term in (f, g):
        weight, core = _unscaled(term)
        if isinstance(core, L1):
            sparsity += weight
        elif isinstance(core, Box):
            boxes.append(core)
        elif isinstance(core, GroupL2):
            groups.append(term)
        elif _kind(core) in ("BoxedL1", "SparseGroups"):
            sparsity += core.weight
            boxes += [core.box] if _kind(core) == "BoxedL1" else []
            groups += [core.groups] if _kind(core) == "SparseGroups" else []
        else:
            return None
    if not sparsity or len(groups) > 1 or (groups and boxes):
        return None
    joined: Function = sparsity * L1()
    if boxes:
        joined = _record("BoxedL1", weight=sparsity, box=_common_box(boxes))
    elif groups:
        joined = _record("SparseGroups", weight=sparsity, groups=groups[0])
    return joined
