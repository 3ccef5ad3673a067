"""The ``xlowflow`` command."""

from xlowflow.cli.command import main

__all__ = ["main"]
