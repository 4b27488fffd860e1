"""The operators that users write. Each holds a `LinearMap`, on which the solvers work."""

import numbers
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import Array, Shape, as_array, as_number, as_shape
from pommel._base.errors import InputError
from pommel._base.pairs import as_complex, as_numbers, as_pairs, is_complex
from pommel.operators.base import LinearMap
from pommel.operators.complex import ComplexMap, chained, from_parts, on_pairs, stacked
from pommel.operators.convert import as_any_map
from pommel.operators.convolution import ConvolutionMap
from pommel.operators.diagonal import DiagonalMap, IdentityMap, MaskMap
from pommel.operators.difference import DifferenceMap
from pommel.operators.fourier import FourierMap
from pommel.operators.matrix_free import Subclassed
from pommel.operators.matrix_stack import MatrixCombination
from pommel.operators.radon import RadonMap


class Operator:
    """A linear map K from arrays of `input_shape` to arrays of `output_shape`.

    ``K @ x`` applies it, ``K @ L`` composes, ``c * K`` scales and ``K.T`` is the adjoint: for a
    complex operator, the conjugate transpose.
    """

    input_shape: Shape
    output_shape: Shape

    # NumPy then leaves ``array @ K`` and ``np.float64(2) * K`` to this class.
    __array_ufunc__ = None

    def _hold(self, held: LinearMap) -> None:
        self._map, self.input_shape, self.output_shape = held, held.input_shape, held.output_shape

    @cached_property
    def _map(self) -> LinearMap:
        return Subclassed(self)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the map as a matrix on flattened arrays."""
        return self._map.shape

    @cached_property
    def T(self) -> "Operator":
        """The adjoint map Kᵀ."""
        adjoint = as_operator(self._map.T, "")
        vars(adjoint)["T"] = self
        return adjoint

    def matvec(self, x: ArrayLike) -> Array:
        """Kx. A flat `x` gives a flat result, as in SciPy; ``K @ x`` keeps `output_shape`."""
        array = as_numbers(x, "x")
        image: Array = self._applied(array)
        return image.reshape(-1) if array.ndim == 1 else image

    def rmatvec(self, y: ArrayLike) -> Array:
        """Kᵀy. A flat `y` gives a flat result, as in SciPy."""
        return self.T.matvec(as_numbers(y, "y"))

    def norm(self) -> float:
        """‖K‖₂, the largest singular value: by formula, or else by Lanczos iteration."""
        return self._map.norm()

    def __matmul__(self, other: Any) -> Any:
        if any(hasattr(other, mark) for mark in ("matvec", "tocsr")):
            return Product(self, other)
        return self._applied(as_numbers(other, "x"))

    def _applied(self, x: Any) -> Any:
        if not is_complex(x):
            return self._map @ x
        return as_complex(on_pairs(self._map.bind(x.shape)).apply(as_pairs(x)))

    def __rmatmul__(self, other: Any) -> Any:
        if np.ndim(other) != 1:
            return Product(other, self)
        return (self.T @ as_numbers(other, "x").conj()).conj()

    def __mul__(self, factor: float) -> "Operator":
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        return as_operator(as_number(factor, "the operator's factor") * self._map, "")

    __rmul__ = __mul__

    def __neg__(self) -> "Operator":
        return self * -1.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.input_shape} -> {self.output_shape})"


def as_operator(thing: Any, name: str) -> Operator:
    """Check `thing`, the argument called `name`, and return it as an operator."""
    if isinstance(thing, Operator):
        return thing
    operator = Operator()
    operator._hold(as_any_map(thing, name))
    return operator


def norm(A: object) -> float:
    """‖A‖₂, the largest singular value of a matrix or operator of any kind."""
    return as_any_map(A, "A").norm()


class Identity(Operator):
    """The map x ↦ x.

    Args:
        shape: The shape of x, or its length.
    """

    def __init__(self, shape: int | Shape) -> None:
        self._hold(IdentityMap(as_shape(shape)))


class Diagonal(Operator):
    """The entrywise product x ↦ d·x.

    Args:
        d: The diagonal, real or complex, in the shape of x.
    """

    def __init__(self, d: ArrayLike) -> None:
        entries = np.atleast_1d(as_numbers(d, "d", copy=True))
        self._hold(from_parts(DiagonalMap, entries) if is_complex(d) else DiagonalMap(entries))


class Mask(Diagonal):
    """The map that keeps the entries of x where `mask` is true and sets the others to zero.

    Args:
        mask: Booleans, or zeros and ones, in the shape of x.
    """

    def __init__(self, mask: ArrayLike) -> None:
        kept = np.atleast_1d(as_array(mask, "mask", copy=True))
        if not ((kept == 0) | (kept == 1)).all():
            raise InputError("mask must hold booleans, or 0 and 1; for weights use Diagonal")
        self._hold(MaskMap(kept))


class Difference(Operator):
    """Forward differences x[i+1] − x[i] along each axis, with zero at the far border.

    The output has shape ``(len(axes), *shape)``.

    Args:
        shape: The shape of x, or its length.
        axes: The axis or axes to differ along; all by default.
        spacing: What the differences are divided by: a number, or one for each of `axes`.
    """

    def __init__(
        self,
        shape: int | Shape,
        axes: int | Sequence[int] | None = None,
        *,
        spacing: ArrayLike | None = None,
    ) -> None:
        self._hold(DifferenceMap(shape, axes, spacing))


class Convolution(Operator):
    """The map (Kx)[i] = Σⱼ kernel[j]·x[i + c − j], with the centre c = kernel.shape // 2.

    The output has the shape of x, and equals that of `scipy.ndimage.convolve`.

    Args:
        kernel: The weights. With fewer axes than x they act on its leading axes, so that a 2-D
            kernel blurs each channel of a (height, width, channels) image.
        shape: The shape of x, or its length.
        boundary: What lies beyond the border: ``"periodic"`` wraps round, ``"zero"`` is dark,
            and ``"reflect"`` mirrors the array (c b a | a b c), which suits photographs.
    """

    def __init__(
        self,
        kernel: ArrayLike,
        shape: int | Shape,
        boundary: Literal["periodic", "zero", "reflect"] = "periodic",
    ) -> None:
        build = partial(ConvolutionMap, shape=shape, boundary=boundary)
        self._hold(from_parts(build, np.asarray(kernel)) if is_complex(kernel) else build(kernel))


class Fourier(Operator):
    """The unitary discrete Fourier transform, ``numpy.fft.fftn(x, norm="ortho")``.

    It is complex. Follow it with a `Mask` to measure only some frequencies.

    Args:
        shape: The shape of x, or its length.
    """

    def __init__(self, shape: int | Shape) -> None:
        self._hold(ComplexMap(FourierMap(as_shape(shape))))


class Radon(Operator):
    """Parallel-beam projection: an image's integrals along lines, with a pixel as the unit length.

    The output has shape ``(len(angles), detectors)``. Bins are one pixel wide, and centred on the
    image. Angle 0 gives the sums of the columns, and π/2 those of the rows from the last one up.

    Args:
        shape: The height and width of x.
        angles: The directions, in radians.
        detectors: The number of bins. By default they just cover the image's diagonal.
    """

    def __init__(self, shape: Shape, angles: ArrayLike, *, detectors: int | None = None) -> None:
        self._hold(RadonMap(shape, angles, detectors))


class MatrixStack(Operator):
    """The map x ↦ Σᵢ xᵢ·matrices[i], whose adjoint is Y ↦ (⟨matrices[i], Y⟩)ᵢ.

    Large dense symmetric matrices are kept as their upper triangles, which halves each product.

    Args:
        matrices: Dense or sparse matrices of one shape, or an array with three axes.
    """

    def __init__(self, matrices: Any) -> None:
        self._hold(MatrixCombination(matrices))


class Product(Operator):
    """The composition ``Product(A, B)``: x ↦ A(Bx), never multiplied out.

    Args:
        *operators: Matrices or operators of any kind. The last is applied first.
    """

    def __init__(self, *operators: object) -> None:
        if len(operators) == 1 and _is_list_of_operators(operators[0]):
            raise InputError("Product takes its operators one by one; write Product(*operators)")
        if not operators:
            raise InputError("operators is empty; give Product at least one")
        self._hold(chained(_as_maps(operators)))


class Stack(Operator):
    """Operators on one variable, one above the other: x ↦ (A₁x, A₂x, …), flattened and joined.

    Args:
        operators: Matrices or operators of any kind, with equally many columns.
    """

    def __init__(self, operators: Iterable[object]) -> None:
        if not isinstance(operators, Iterable):
            raise InputError("operators must be a list of matrices or operators")
        if not (parts := _as_maps(operators)):
            raise InputError("operators is empty; give Stack at least one")
        self._hold(stacked(parts))


def _as_maps(operators: Iterable[object]) -> list[LinearMap]:
    return [as_any_map(thing, f"operators[{i}]") for i, thing in enumerate(operators)]


def _is_list_of_operators(thing: object) -> bool:
    return isinstance(thing, list | tuple) and any(len(getattr(t, "shape", ())) > 1 for t in thing)
