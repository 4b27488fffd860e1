"""The `pommel` command. Each subcommand has a module."""

from pommel.cli.app import main

__all__ = ["main"]
