import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from pommel.cli import main

SAMPLES = Path(__file__).parents[2] / "examples" / "data"


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        """The one strict JSON object on standard output."""
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"JSON has {name}"))

    @property
    def refusal(self):
        """The message for bad input: exit 2, one line, and nothing on standard output."""
        assert (self.code, self.out, self.err.count("\n")) == (2, "", 1)
        return self.err


@pytest.fixture
def pommel(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in a folder that holds the sample files."""
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line, *paths):
        return Outcome(main([*line.split(), *map(str, paths)]), *capsys.readouterr())

    return run
