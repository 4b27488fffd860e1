"""The geometries that a function supports."""

from collections.abc import Sequence

from pommel._base.arrays import Shape, dot
from pommel.functions.base import Bound
from pommel.functions.describe import blocks_of, simplex_of, spectraplex_of, tilt_of, tree_of
from pommel.functions.geometries.base import Geometry
from pommel.functions.geometries.dilated import DilatedEntropy
from pommel.functions.geometries.entropy import (
    CutSimplexEntropy,
    SimplexEntropy,
    SpectraplexEntropy,
)
from pommel.functions.geometries.euclidean import Euclidean
from pommel.functions.geometries.product import ProductGeometry


def geometry_of(function: Bound, shape: Shape, labels: Sequence[str], entropy: bool) -> Geometry:
    """The geometry of a bound function with a prox. Its projections count under `labels`.

    With `entropy`, each block that is a simplex, a simplex cut by a halfspace or a spectraplex,
    perhaps with linear and squared terms added, gets the entropy kernel. So does a treeplex, with
    a linear term at most. The rest is Euclidean.
    """
    geometry = (_entropy_of(function, shape) if entropy else None) or Euclidean(function, shape)
    geometry.labels = tuple(labels)
    return geometry


def _entropy_of(function: Bound, shape: Shape) -> Geometry | None:
    if blocks := blocks_of(function):
        product = ProductGeometry([geometry_of(f, f.shape, (), entropy=True) for f in blocks])
        return None if product.euclidean else product
    core, curvature, center, linear, constant = tilt_of(function)
    if center is not None:
        linear = (0.0 if linear is None else linear) - curvature * center
        constant += curvature * dot(center, center) / 2
    if trace := spectraplex_of(core):
        return SpectraplexEntropy(shape, trace, linear, curvature, constant)
    if (tree := tree_of(core)) and not curvature:
        return DilatedEntropy(tree, linear, constant)
    simplex = simplex_of(core)
    if simplex is None or simplex.capped or not simplex.total:
        return None
    whole = SimplexEntropy(shape, simplex.total, linear, curvature, constant)
    if simplex.normal is None:
        return whole
    return CutSimplexEntropy(whole, simplex.normal.reshape(shape), simplex.bound)
