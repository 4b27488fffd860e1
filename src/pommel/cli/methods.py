"""`pommel methods`."""

from argparse import ArgumentParser, Namespace

from pommel.cli.report import paragraph
from pommel.cli.run import strict_json
from pommel.solver.registry import catalogue


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def execute(arguments: Namespace) -> int:
    entries = catalogue()
    if arguments.json:
        print(strict_json({"methods": dict(entries)}))
        return 0
    margin = 2 + max(len(name) for name, _ in entries)
    for name, takes in entries:
        print("\n".join(paragraph(takes, lead=name.ljust(margin))))
    print("\nAny but auto may be given as restarted-NAME, which adds restarts.")
    return 0
