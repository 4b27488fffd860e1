"""The file of a result or a checkpoint: an uncompressed .npz archive with a JSON header.

docs/checkpoints.md describes the format. Reading never unpickles, checks every member against
its CRC-32, and allocates no array that is larger than the file.
"""

import io
import json
import math
import os
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.lib import format as npy

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel._base.files import atomic_write
from pommel.problems.iterate import Iterate
from pommel.solver.fingerprint import Fingerprint
from pommel.solver.result import Check, Counts, Result, Status

PathLike: TypeAlias = str | os.PathLike[str]

FORMAT, VERSION = "pommel-result", 1
_HEADER = "header.json"
_NUMBERS = ("value", "lower", "upper", "residual", "epsilon", "seconds", "certificate_seconds")
_TALLIES = ("gradients", "proxes", "products", "values", "solves")


def save(result: Result, path: PathLike, problem: Fingerprint | None = None) -> None:
    """Write a result atomically. With the fingerprint of its `problem`, it is a checkpoint."""
    arrays = {
        "x": result.x,
        "y": result.y,
        "ray": result.ray,
        "history": np.array(result.history, float).reshape(-1, len(Check._fields)),
        "probes": None if problem is None else problem.probes,
    }
    if result._blocks is not None:
        for name, block in (("x", result._blocks.x), ("y", result._blocks.y)):
            if not _same(block, arrays[name]):
                arrays[f"{name}_block"] = block
    stored = {name: array for name, array in arrays.items() if array is not None}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "arrays": list(stored),
        "problem": None if problem is None else problem.digest,
        "status": result.status.value,
        "message": result.message,
        "method": result.method,
        "engine": result.engine,
        "iterations": int(result.iterations),
        "counts": asdict(result.counts),
        **{name: _spelled(getattr(result, name)) for name in _NUMBERS},
    }
    with atomic_write(as_path(path, "path")) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1, default=int))
        for name, array in stored.items():
            kind = "<c16" if np.iscomplexobj(array) else "<f8"
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(array, kind, order="C"), (1, 0), False)


def load(path: PathLike) -> Result:
    """Read the result in a file that `Result.save` or a checkpointed run wrote.

    Its bounds are those in the file. To prove them again, pass its points to `certify`.

    Raises:
        InputError: If the file cannot be read, is damaged, or is of a later version of the format.
    """
    return read(as_path(path, "path"), "path")[0]


def read(path: Path, name: str) -> tuple[Result, Fingerprint | None]:
    """The result in the file of the argument `name`, and its problem if it is a checkpoint."""
    subject = f"{name} {str(path)!r}"
    if not os.path.isfile(path):
        raise InputError(f"{subject} is not a file; check the name")
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{subject} cannot be read ({error.strerror}); check its rights") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            _check_members(archive, os.fstat(file.fileno()).st_size)
            header = json.loads(archive.read(_HEADER))
            if header["format"] != FORMAT:
                raise ValueError("its header names another format")
            if header["version"] == VERSION:
                names = dict.fromkeys(header["arrays"])
                return _rebuilt(header, {n: _array(archive.read(f"{n}.npy")) for n in names})
    except MemoryError:
        raise
    except Exception as error:  # On damaged bytes, the parsers raise errors of a dozen kinds.
        raise InputError(
            f"{subject} is damaged, or Pommel did not write it ({str(error)[:80]!r}); "
            "use a good copy or another file name"
        ) from None
    raise InputError(
        f"{subject} has version {header['version']!r:.20} of the format, and this Pommel reads "
        f"version {VERSION}; upgrade Pommel"
    )


def as_path(path: object, name: str) -> Path:
    """The argument `name` as a path."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"{name} must be a file name, not {path!r}")
    return Path(os.fsdecode(path))


def _same(first: Array | None, second: Array | None) -> bool:
    return first is not None and second is not None and np.array_equal(first, second)


def _spelled(number: float) -> float | str:
    """JSON has no infinity and no NaN."""
    return float(number) if math.isfinite(number) else str(float(number))


def _check_members(archive: zipfile.ZipFile, file_size: int) -> None:
    members = archive.infolist()
    if any(member.compress_type != zipfile.ZIP_STORED for member in members):
        raise ValueError("a member is compressed")
    if sum(max(member.file_size, member.compress_size) for member in members) > file_size:
        raise ValueError("its members are larger than the file")


def _array(member: bytes) -> Array:
    stream = io.BytesIO(member)
    if npy.read_magic(stream) != (1, 0):
        raise ValueError("an array is not in version 1.0 of .npy")
    shape, by_columns, dtype = npy.read_array_header_1_0(stream)
    if dtype not in ("<f8", "<c16") or by_columns:
        raise ValueError("an array is not of float64 or complex128 in C order")
    stored = np.frombuffer(member, dtype, offset=stream.tell()).reshape(shape)
    return stored.astype(dtype.newbyteorder("="))


def _rebuilt(header: Any, arrays: dict[str, Array]) -> tuple[Result, Fingerprint | None]:
    x, y = arrays["x"], arrays.get("y")
    value, lower, upper, residual, epsilon, seconds, checking = (float(header[n]) for n in _NUMBERS)
    rows = arrays["history"].tolist()
    result = Result(
        x=x,
        y=y,
        value=value,
        lower=lower,
        upper=upper,
        residual=residual,
        epsilon=epsilon,
        status=Status(header["status"]),
        message=str(header["message"]),
        method=str(header["method"]),
        engine=str(header.get("engine", "")),
        iterations=int(header["iterations"]),
        counts=_counts(header["counts"]),
        seconds=seconds,
        certificate_seconds=checking,
        history=tuple(Check(int(row[0]), row[1], int(row[2]), *row[3:]) for row in rows),
        ray=arrays.get("ray"),
        _blocks=Iterate(arrays.get("x_block", x), arrays.get("y_block", y)),
    )
    digest = header["problem"]
    return result, None if digest is None else Fingerprint(str(digest), arrays["probes"])


def _counts(stored: Any) -> Counts:
    gradients, proxes, products, values, solves = (
        {term: int(calls) for term, calls in stored[kind].items()} for kind in _TALLIES
    )
    apart = None if stored["certificate"] is None else _counts(stored["certificate"])
    return Counts(
        int(stored["inner_iterations"]), gradients, proxes, products, values, solves, apart
    )
