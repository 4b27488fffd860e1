"""The `pommel` command. Each subcommand has a module, which loads the solver only when it runs."""

from pommel.cli.app import main

__all__ = ["main"]
