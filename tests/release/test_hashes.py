"""A checkpoint resumes only if its problem still has the fingerprint that the release gave it."""

import json
from pathlib import Path

import numpy as np
import pytest

from pommel.solver.fingerprint import fingerprint
from tests.release.hashed import makers

# The start of the digest, the number of probes, and the sum of their arctangents.
RELEASED = json.loads(Path(__file__).with_name("hashes.json").read_text("utf-8"))


def test_fingerprints_are_those_of_the_release():
    problems, changed = dict(makers()), []
    for name, (digest, count, total) in RELEASED.items():
        found = fingerprint(problems[name]())
        summary = found.digest[:16], len(found.probes), np.nansum(np.arctan(found.probes))
        if summary != (digest, count, pytest.approx(total, abs=1e-8)):
            changed.append(name)
    assert len(RELEASED) > 400 and changed == []
