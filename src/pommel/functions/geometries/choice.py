"""The geometries that a function supports."""

import math
from collections.abc import Sequence

import numpy as np

from pommel._base.arrays import Array, Shape, dot
from pommel.functions.base import Function
from pommel.functions.calculus import Zero, unscaled
from pommel.functions.geometries.base import Geometry
from pommel.functions.geometries.entropy import (
    CutSimplexEntropy,
    SimplexEntropy,
    SpectraplexEntropy,
)
from pommel.functions.geometries.euclidean import Euclidean
from pommel.functions.geometries.product import ProductGeometry
from pommel.functions.joint import Tilted, combine
from pommel.functions.polytopes import CutSimplex
from pommel.functions.separable import SeparableSum
from pommel.functions.simplex import Simplex
from pommel.functions.spectral import Spectraplex


def geometry_of(function: Function, shape: Shape, labels: Sequence[str], entropy: bool) -> Geometry:
    """The geometry of a bound function with a prox. Its projections count under `labels`.

    With `entropy`, each block that is a simplex, a simplex cut by a halfspace or a spectraplex,
    perhaps with linear and squared terms added, gets the entropy kernel. The rest is Euclidean.
    """
    geometry = (_entropy_of(function, shape) if entropy else None) or Euclidean(function, shape)
    geometry.labels = tuple(labels)
    return geometry


def _entropy_of(function: Function, shape: Shape) -> Geometry | None:
    weight, core = unscaled(function)
    tilt = core._times_tilt(weight) if isinstance(core, Tilted) else Tilted(function)
    core = unscaled(tilt.function)[1]
    if isinstance(core, SeparableSum):
        blocks = zip(_tilted_blocks(tilt, core), core.shapes, strict=True)
        product = ProductGeometry([geometry_of(*block, (), entropy=True) for block in blocks])
        return None if product.euclidean else product
    if not isinstance(core, Simplex | Spectraplex | CutSimplex) or not core.total:
        return None
    linear = None if tilt._pull is None else -np.broadcast_to(tilt._pull, shape)
    constant = tilt.constant
    if tilt.center is not None:
        center = np.broadcast_to(tilt.center, shape)
        constant += tilt.curvature * dot(center, center) / 2
    if isinstance(core, Spectraplex):
        return SpectraplexEntropy(shape, core.total, linear, tilt.curvature, constant)
    simplex = SimplexEntropy(shape, core.total, linear, tilt.curvature, constant)
    if not isinstance(core, CutSimplex):
        return simplex
    if core._capped:
        return None
    if core.normal is None:
        return simplex
    return CutSimplexEntropy(simplex, core.normal.reshape(shape), core.bound)


def _tilted_blocks(tilt: Tilted, whole: SeparableSum) -> list[Function]:
    """The blocks of the separable sum in `tilt`, each with its own share of the added terms."""
    weight, size = unscaled(tilt.function)[0], sum(map(math.prod, whole.shapes))

    def pieces(vector: Array | None) -> Sequence[Array | None]:
        if vector is None:
            return [None] * len(whole.shapes)
        return [piece for _, piece in whole._split(np.broadcast_to(vector, size))]

    blocks = [block if weight == 1 else weight * block for block in whole.functions]
    if tilt.linear is None and not tilt.curvature:
        return blocks
    tilts = zip(blocks, pieces(tilt.linear), pieces(tilt.center), strict=True)
    joined = [
        combine(block, Tilted(Zero()._bind(shape), linear, tilt.curvature, center))
        for (block, linear, center), shape in zip(tilts, whole.shapes, strict=True)
    ]
    return [block for block in joined if block is not None]  # a tilt joins any prox
