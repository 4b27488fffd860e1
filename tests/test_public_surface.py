"""The public names and their signatures, pinned in public_surface.txt.

A line of that file may gain an optional argument or a member, and lines may be added. Nothing in
it may go.
"""

import inspect
import subprocess
import sys
from enum import Enum
from pathlib import Path

import pommel as pm

MODULES = pm, pm.operators, pm.methods, pm.games, pm.portfolio, pm.imaging


def signature(thing):
    parameters = inspect.signature(thing).parameters.values()
    public = [p.replace(annotation=p.empty) for p in parameters if not p.name.startswith("_")]
    return str(inspect.Signature([p for p in public if p.name != "self"]))


def members(kind):
    """The public members that the class does not inherit from another public class."""
    public = {getattr(module, name) for module in MODULES for name in module.__all__}
    inherited = {name for base in kind.__mro__[1:] if base in public for name in dir(base)}
    own = [vars(base) for base in kind.__mro__ if base.__module__.startswith("pommel")]
    found = {name: item for scope in reversed(own) for name, item in scope.items()}
    fields = getattr(kind, "__dataclass_fields__", {})
    return [
        name + (signature(item) if inspect.isfunction(item) else "")
        for name, item in sorted(found.items())
        if name[0] != "_" and name not in inherited and name not in fields
    ]


def surface():
    for module in MODULES:
        for name in sorted(module.__all__):
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.ismodule(thing):
                continue
            plain = inspect.isclass(thing) and issubclass(thing, Exception | Enum)
            yield path + ("" if plain else signature(thing))
            if inspect.isclass(thing):
                yield from (f"{path}.{member}" for member in members(thing))


def test_the_public_surface_is_the_pinned_one():
    pinned = Path(__file__).with_name("public_surface.txt").read_text(encoding="utf-8")
    assert list(surface()) == pinned.splitlines()


def test_everything_public_is_documented():
    things = [getattr(module, name) for module in MODULES for name in module.__all__]
    assert [thing for thing in things if not thing.__doc__] == []


def test_a_small_problem_loads_neither_numba_nor_scipy():
    code = (
        "import sys, pommel as pm;"
        "pm.minimize(pm.LeastSquares([[1, 2], [3, 5]], [1, 1]) + pm.L1().of([[1, -1]]));"
        "pm.games.solve_matrix_game([[1, 2], [3, 1]]);"
        "print(sorted({'numba', 'scipy'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", code], capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("[]\n", "")
