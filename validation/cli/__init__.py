"""The `cimflow-validate` command."""

from .arguments import main

__all__ = ["main"]
