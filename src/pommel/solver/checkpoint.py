"""The file to which a run is saved at intervals, and from which the same call resumes."""

import contextlib
import glob
import os
import warnings

from pommel._base import work
from pommel._base.errors import InputError
from pommel.problems.model import Model
from pommel.solver import storage
from pommel.solver.fingerprint import fingerprint
from pommel.solver.result import Result

# Saves are a tenth of the run so far apart, within these bounds in seconds.
_SHORTEST_WAIT, _LONGEST_WAIT = 0.25, 30.0
# They are further apart where they would otherwise take more than this share of the time.
_LARGEST_SHARE = 0.05


class Checkpoint:
    """The checkpoint at `path` of one run on `model`. The clock decides only when it is saved."""

    def __init__(self, path: storage.PathLike, model: Model) -> None:
        given = storage.as_path(path, "checkpoint")
        self._path = given.absolute()  # a callback may change the working folder
        folder = os.path.dirname(os.path.realpath(given))
        if not (os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)):
            raise InputError(
                f"checkpoint {str(given)!r} is not in a folder that can be written; "
                "make the folder, or choose another"
            )
        self._problem = fingerprint(model.problem)
        self._began = self._next_save = work.clock()
        self._warned = False

    def resume(self) -> Result | None:
        """The saved result, or None if there is no file yet.

        Raises:
            InputError: If the file is anything but a sound checkpoint of this problem.
        """
        result = None
        if os.path.exists(self._path):
            result, problem = storage.read(self._path, "checkpoint")
            subject = f"checkpoint {str(self._path)!r}"
            if problem is None:
                raise InputError(
                    f"{subject} is a saved result, which does not record its problem; "
                    "choose another file name, and pass start=pommel.load(path) to go on from it"
                )
            if not problem.matches(self._problem):
                raise InputError(
                    f"{subject} belongs to another problem; choose another file name, or delete it"
                )
        self._remove_drafts()
        return result

    def due(self) -> bool:
        """Whether it is time to save."""
        return work.clock() >= self._next_save

    def save(self, result: Result) -> None:
        """Replace the file atomically. If that fails, warn once; the old file stays as it is."""
        began = work.clock()
        try:
            storage.save(result, self._path, self._problem)
        except OSError as error:
            if not self._warned:
                self._warned = True
                warnings.warn(
                    f"checkpoint {str(self._path)!r} could not be saved ({error.strerror}); "
                    "the run goes on, and the last checkpoint is kept",
                    RuntimeWarning,
                    stacklevel=2,
                )
        now = work.clock()
        wait = min(max(0.1 * (now - self._began), _SHORTEST_WAIT), _LONGEST_WAIT)
        self._next_save = now + max(wait, (now - began) / _LARGEST_SHARE)

    def _remove_drafts(self) -> None:
        """Delete the temporary files that `atomic_write` leaves when its process is killed."""
        folder, name = os.path.split(os.path.realpath(self._path))
        if len(name) >= 40:  # their names are cut there, so they could be another checkpoint's
            return
        for draft in glob.glob(f".{glob.escape(name)}.{'[0-9a-f]' * 12}.tmp", root_dir=folder):
            with contextlib.suppress(OSError):
                os.unlink(os.path.join(folder, draft))
