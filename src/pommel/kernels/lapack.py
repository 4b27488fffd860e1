"""SciPy's LAPACK and BLAS without `scipy.linalg`, whose import takes a fifth of a second."""

import ctypes
import functools
from typing import Any

import numpy as np

from pommel._base.lazy import extension


@functools.cache
def routines() -> Any:
    """The functions of `scipy.linalg.lapack`, such as `dgetrf`."""
    try:
        return _load("_flapack")
    except ImportError:
        from scipy.linalg import lapack

        return lapack


@functools.cache
def address(library: str, name: str) -> int:
    """That of a routine of "blas" or "lapack", for a kernel to call with addresses alone."""
    capsule, python = _load(f"cython_{library}").__pyx_capi__[name], ctypes.pythonapi
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", python))
    kind = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(kind(("PyCapsule_GetPointer", python))(capsule, label(capsule)))


@functools.cache
def integer() -> type[np.signedinteger[Any]]:
    """The type of those routines' integers, told by how many bytes LAPACK writes its version in."""
    words = np.full((3, 2), -1, np.int32)
    version = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(address("lapack", "ilaver"))
    version(*(word.ctypes.data for word in words))
    return np.int32 if words[0, 1] == -1 else np.int64


def _load(name: str) -> Any:
    try:
        return extension(f"scipy.linalg.{name}")
    except ImportError:  # as on Windows, where the package says where its libraries are
        import scipy  # noqa: F401

        return extension(f"scipy.linalg.{name}")
