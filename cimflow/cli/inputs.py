"""A command and the network that it works on."""

from argparse import ArgumentParser, Namespace, _SubParsersAction
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import cimflow

if TYPE_CHECKING:
    from ..network.network import Network

Commands: TypeAlias = "_SubParsersAction[ArgumentParser]"


def new_command(commands: Commands, name: str, purpose: str, run: Callable[[Namespace], int]) -> ArgumentParser:
    """A command whose first argument is a network's file."""
    command = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
    command.add_argument("file", metavar="FILE", type=Path, help="an OpenDSS script, or a network saved as .json")
    command.set_defaults(run=run)
    return command


def is_saved_network(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def read_network(path: Path) -> "Network":
    return cimflow.read_json(path) if is_saved_network(path) else cimflow.read_dss(path)
