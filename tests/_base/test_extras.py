import sys
import tomllib
from pathlib import Path

import pytest

from pommel._base.extras import EXTRAS, require


def test_the_packages_are_those_of_pyproject():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert {name: project["optional-dependencies"][name] for name in EXTRAS} == EXTRAS


def test_the_command_names_this_interpreter_and_not_this_project():
    assert require("tomllib", "plot") is tomllib
    with pytest.raises(ImportError) as caught:
        require("no_such_module", "plot")
    command = str(caught.value).partition("install it with: ")[2]
    assert sys.executable in command
    assert command.endswith(' "matplotlib>=3.10"')
