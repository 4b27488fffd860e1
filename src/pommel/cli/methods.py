"""`pommel methods`."""

from pommel.cli import options
from pommel.cli.report import paragraph
from pommel.cli.run import strict_json


def methods(as_json: options.Json = False) -> None:
    """List the methods, each with the problems that it takes."""
    from pommel.solver.registry import catalogue

    entries = catalogue()
    if as_json:
        print(strict_json({"methods": dict(entries)}))
        return
    margin = 2 + max(len(name) for name, _ in entries)
    for name, takes in entries:
        lines = paragraph("x" * (margin - 1) + " " + takes, indent=" " * margin)
        print("\n".join([name.ljust(margin) + lines[0][margin:], *lines[1:]]))
