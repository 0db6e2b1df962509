"""The `seqdec` command. A command imports what it needs when it runs, so `--help` is quick."""

from seqdec.cli._app import main

__all__ = ["main"]
