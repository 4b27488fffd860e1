"""One run of interior-point steps on a program."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import quiet_blas
from pommel.methods.auto.interior.path import Path
from pommel.methods.auto.interior.pieces import Pieces
from pommel.methods.auto.interior.progress import Progress
from pommel.operators.factor import System
from pommel.problems.state import RunState

# A shorter factorisation loses more to BLAS's threads on a busy machine than it gains.
_THREADED_FROM = 2e7


def follow(
    pieces: Pieces, system: System, start: tuple[Array, Array] | None, state: RunState
) -> Iterator[tuple[Path, bool]]:
    """Yield the path after each step, and whether a certificate is due, until it stops gaining."""
    if system.factor_time < _THREADED_FROM:
        quiet_blas()
    progress = Progress(state)
    with suppress(np.linalg.LinAlgError):
        path = Path(pieces, system)
        if start is not None:
            path.warm_up(*start)
        while not progress.ended:
            path.step()
            if not math.isfinite(path.gap + path.dual_error + path.primal_error):
                return
            yield path, progress.due(path)
