"""`pommel methods`."""

from pommel.cli import options
from pommel.cli.report import paragraph
from pommel.cli.run import strict_json
from pommel.solver.registry import catalogue


def methods(as_json: options.Json = False) -> None:
    """List the methods, each with the problems that it takes."""
    entries = catalogue()
    if as_json:
        print(strict_json({"methods": dict(entries)}))
        return
    margin = 2 + max(len(name) for name, _ in entries)
    for name, takes in entries:
        print("\n".join(paragraph(takes, lead=name.ljust(margin))))
    print("\nAny but auto may be given as restarted-NAME, which adds restarts.")
