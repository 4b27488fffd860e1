"""Runs of interior-point steps on a program."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import quiet_blas
from pommel.methods.auto.interior.path import Path
from pommel.methods.auto.interior.pieces import Newton, Pieces
from pommel.methods.auto.interior.progress import Progress
from pommel.problems.state import RunState

# Between these times, a factorisation loses more to BLAS's threads on a busy machine than it gains.
_THREADLESS, _THREADED_FROM = 2e4, 2e7


def follow(
    pieces: Pieces, system: Newton, start: tuple[Array, Array] | None, state: RunState
) -> Iterator[tuple[Path, bool]]:
    """Yield the path after each step, and whether a certificate is due, until it stops gaining.

    A path that fails is followed by one from a cold start, and that by one in other units.
    """
    state.factored = system.factor_time
    if _THREADLESS < system.factor_time < _THREADED_FROM:
        quiet_blas()
    start = start if pieces.cones is None else None
    for first, again in [(start, False)] * (start is not None) + [(None, False), (None, True)]:
        progress = Progress(state)
        with suppress(np.linalg.LinAlgError):
            path = Path(pieces, system, again)
            if first is not None:
                path.warm_up(*first)
            while not progress.ended:
                path.step()
                if not math.isfinite(path.gap + path.dual_error + path.primal_error):
                    break
                yield path, progress.due(path)
        if progress.arrived:
            return
