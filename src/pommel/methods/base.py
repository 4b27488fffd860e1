"""The base class of methods."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from pommel.problems.iterate import Iterate
from pommel.problems.model import Model


class Method(ABC):
    """A method is an endless generator of iterates; the driver certifies them and stops it.

    Attributes:
        name: The name by which `solve` knows the method.
        takes: The problems that it accepts, in a few words.
    """

    name: ClassVar[str] = "custom"
    takes: ClassVar[str] = ""

    @abstractmethod
    def check(self, model: Model) -> None:
        """Raise `InputError`, saying which assumption fails, unless the method can solve `model`.

        It does no numerical work.
        """

    @abstractmethod
    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        """Yield one iterate per iteration from `start`, whose arrays are left unchanged."""
