"""Methods by name."""

import difflib
import importlib

from pommel._base.errors import InputError, UnsupportedError
from pommel.methods import _PAPERS
from pommel.methods.auto.plan import Auto
from pommel.methods.base import Method
from pommel.methods.restarted import PREFIX, Restarted
from pommel.problems.model import Model


def _named() -> list[type[Method]]:
    return [Auto, *(each for paper in _PAPERS for each in importlib.import_module(paper).METHODS)]


def catalogue() -> list[tuple[str, str]]:
    """Each method's name, with the problems that it takes."""
    return [(each.name, each.takes) for each in _named()]


def resolve(method: object) -> Method:
    """The method that `method` names or is."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise InputError(f"method is a class; call it, as in {method.__name__}()")
    if not isinstance(method, str):
        raise InputError(f"method must be a name or an object of pommel.methods, not {method!r}")
    if method == Auto.name:
        return Auto()
    if method.startswith(PREFIX):
        return Restarted(resolve(method.removeprefix(PREFIX)))
    classes = {each.name: each for each in _named()}
    if method not in classes:
        close = difflib.get_close_matches(method.lower(), classes, n=1)
        hint = f"did you mean {close[0]!r}? " if close else ""
        raise InputError(
            f"method {method!r} is unknown; {hint}the methods are {', '.join(classes)}"
        )
    return classes[method]()


def require(method: Method, model: Model) -> None:
    """Raise `InputError` unless the method takes the problem, and name the methods that do."""
    try:
        method.check(model)
    except UnsupportedError as reason:
        able = ", ".join(each.name for each in _named() if _accepts(each(), model))
        raise InputError(
            f"method {method.name!r} cannot solve this problem: {reason}. "
            f"Methods that take it: {able}"
        ) from None


def _accepts(method: Method, model: Model) -> bool:
    try:
        method.check(model)
    except InputError:
        return False
    return True
