"""From a network to a file, with a line for each element so that two versions can be compared."""

import os
import re

from msgspec.json import encode

from cimflow.errors import Error
from cimflow.memory import collector_paused
from cimflow.network.network import Network
from cimflow.output import replacing

from .forms import Misfit, Shelves
from .layout import ELEMENTS, FORMAT, OPTIONS, VERSION
from .reading import network_of


def write_json(network: Network, path: str | os.PathLike[str]) -> None:
    """Save a network as data, in SI units. `read_json` gives it back exactly.

    Shapes, options and elements that are out of service are kept. An inverter law that is a Python function is an
    `Error`, and no file is written.
    """
    if not isinstance(network, Network):
        raise Error(f"write_json takes a network and then a path, not a {type(network).__name__} first.")
    try:
        with collector_paused():
            document = _document(network)
            network_of(document)  # a script can leave values, such as a negative length, that a file may not hold
    except Error as error:
        raise Error(f"Cannot write {path}: {error}") from None
    parts = [b"  %s: %s" % (encode(name), _a_line_each(part)) for name, part in document.items()]
    with replacing(path) as scratch:
        scratch.write_bytes(b"{\n" + b",\n".join(parts) + b"\n}\n")


def _document(network: Network) -> dict[str, object]:
    shelves = Shelves()
    try:
        elements, options = ELEMENTS.write(network._every, shelves), OPTIONS.write(network.options, shelves)
    except Misfit as misfit:
        position = re.match(r"\[(\d+)\]\.?", misfit.path)
        owner = network._every[int(position[1])].key if position else "the options"
        inner = misfit.path[position.end() if position else 1 :]
        raise Error(f"{misfit} - at {f'`{inner}` of ' if inner else ''}{owner}.") from None
    shared = dict(sorted(shelves.held.items()))
    return {"format": FORMAT, "version": VERSION, "options": options, **shared, "elements": elements}


def _a_line_each(part: object) -> bytes:
    if part and isinstance(part, list):
        return b"[\n    %s\n  ]" % b",\n    ".join(map(encode, part))
    if part and isinstance(part, dict):
        return b"{\n    %s\n  }" % b",\n    ".join(b"%s: %s" % (encode(k), encode(v)) for k, v in part.items())
    return encode(part)
