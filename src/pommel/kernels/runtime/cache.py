"""Machine code on disk: one file for each kernel and set of types, and no index.

A file's name holds digests of all that the code depends on, and the file begins with a digest of
the rest. So a stale file is never opened, a damaged one is passed over and replaced, and two
processes that compile at once write the same thing. Failing to write loses only the cache.
"""

import functools
import hashlib
import importlib.util
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pommel._base.files import atomic_write
from pommel.kernels.runtime import linker
from pommel.kernels.runtime.definition import Kernel

_SUFFIX = ".nbc"  # Numba's, so that whatever clears its cache clears this one
_CHECK = 16  # the length of a digest
_RUN_TIME_SETTINGS = ("NUMBA_CACHE", "NUMBA_NUM_THREADS", "NUMBA_THREADING", "NUMBA_DISABLE_JIT")

# These files decide what code a kernel's source becomes.
_RUNTIME = ("compiler", "linker", "loops", "native", "pool", "spread")

failures: list[str] = []
"""Why code could not be saved."""


def load(kernel: Kernel, signature: str) -> linker.Code | None:
    """The code that `save` stored, if there is a sound copy."""
    for folder in folders(kernel):
        with suppress(OSError):
            stored = (folder / _name(kernel, signature)).read_bytes()
            if stored[:_CHECK] == _digest(stored[_CHECK:]).encode():
                return linker.Code(*pickle.loads(stored[_CHECK:]))
    return None


def save(kernel: Kernel, signature: str, code: linker.Code) -> None:
    """Store the code in the first folder that takes it, in place of the kernel's older versions."""
    payload = pickle.dumps(tuple(code))
    failure = None
    for folder in folders(kernel):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for old in folder.glob(f"{_family(kernel)}-*{_SUFFIX}"):
                if not old.name.startswith(_version(kernel)):
                    old.unlink(missing_ok=True)
            with atomic_write(folder / _name(kernel, signature)) as file:
                file.write(_digest(payload).encode() + payload)
            return
        except OSError as error:
            failure = f"{folder}: {error.strerror}"
    if failure:
        failures.append(failure)


def folder_of(kernel: Kernel) -> Path | None:
    """The first folder that holds code of this kernel, for any types."""
    for folder in folders(kernel):
        with suppress(OSError):
            if any(name.startswith(_version(kernel)) for name in os.listdir(folder)):
                return folder
    return None


def folders(kernel: Kernel) -> Iterator[Path]:
    """Where the code may be kept, in order of preference."""
    if not kernel.source:
        return
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "pommel")
        return
    yield Path(kernel.python.__code__.co_filename).parent / "__pycache__"
    home = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    users = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or home
    if os.path.isabs(users):
        yield Path(users, "pommel")


def _name(kernel: Kernel, signature: str) -> str:
    return f"{_version(kernel)}-{_digest(signature)}{_SUFFIX}"


def _family(kernel: Kernel) -> str:
    """What tells apart installations and machines that share a folder."""
    file = Path(kernel.python.__code__.co_filename)
    settings = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and not name.startswith(_RUN_TIME_SETTINGS)
    )
    place = _digest(str(file), sys.implementation.cache_tag, linker.processor(), settings)
    return f"{file.stem}.{kernel.python.__name__}-{place}"


@functools.cache
def _version(kernel: Kernel) -> str:
    return f"{_family(kernel)}-{_digest(_tools(), _stamp(kernel))}"


def _stamp(kernel: Kernel) -> str:
    """A digest of the kernel's file, its options, the constants that it reads, and its callees."""
    code, scope = kernel.python.__code__, kernel.python.__globals__
    named = (scope.get(name) for name in code.co_names)
    constants = [value for value in named if isinstance(value, int | float | tuple | np.ndarray)]
    callees = map(_stamp, kernel.callees.values())
    options = code.co_firstlineno, kernel.parallel, kernel.reorder
    return _digest(kernel.source, options, *map(pickle.dumps, constants), *callees)


@functools.cache
def _tools() -> str:
    """A digest of the versions of Python, NumPy, llvmlite, Numba and this runtime."""
    import llvmlite

    numba = importlib.util.find_spec("numba")
    files = [Path(__file__).with_name(f"{name}.py") for name in _RUNTIME]
    files += [Path(numba.origin).with_name("_version.py")] if numba and numba.origin else []
    texts = [file.read_bytes() for file in files if file.is_file()]
    return _digest(sys.version, np.__version__, llvmlite.__version__, *texts)


def _digest(*parts: object) -> str:
    joined = b"\0".join(part if isinstance(part, bytes) else repr(part).encode() for part in parts)
    return hashlib.sha256(joined).hexdigest()[:_CHECK]
