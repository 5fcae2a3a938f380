"""From a file to a network. Nothing in the file is run, and it names no other file."""

import json
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import msgspec

from cimflow.errors import Error, suggestion
from cimflow.memory import collector_paused
from cimflow.network.network import Network, Options
from cimflow.network.validity import require_references

from .forms import Form, Misfit, Shelves
from .layout import ELEMENTS, FORMAT, KINDS, OPTIONS, SHELVES, VERSION, Document

MAX_BYTES = 2**30
UNKNOWN_FIELD = re.compile(r"Object contains unknown field `(.*)` - at `\$\.(?:options|elements\[(\d+)\])`", re.DOTALL)
UNKNOWN_KIND = re.compile(r"Invalid value '(.*)' - at `\$\.elements\[\d+\]\.kind`", re.DOTALL)


def read_json(path: str | os.PathLike[str]) -> Network:
    """The network in a file that `write_json` wrote, or that follows its schema. Reading runs no code.

    An `Error` gives the path to the bad value, such as `$.elements[12].power.re`.
    """
    try:
        with collector_paused():
            return network_of(_parsed(_content(Path(path))))
    except Error as error:
        raise Error(f"{path}: {error}") from None


def _content(path: Path) -> bytes:
    try:
        if not path.is_file() and path.exists():
            raise Error("It is a folder or a device, and not a file.")
        if path.stat().st_size > MAX_BYTES:
            raise Error(f"It is larger than the limit of {MAX_BYTES:,} bytes.")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise Error(f"It cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _parsed(content: bytes) -> object:
    """By the standard library, which finds the encoding, counts lines and shows a name that is given twice."""
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise Error(f"It is not JSON. {error.msg}: line {error.lineno}, column {error.colno}.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise Error(f"Line {line} is not valid {error.encoding.upper()}; save the file as UTF-8.") from None
    except (RecursionError, ValueError):
        raise Error("It is nested too deeply, or has a number with thousands of digits.") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found = dict(pairs)
    if len(found) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        owner = f'The object named "{found["name"]}"' if "name" in found else "An object"
        raise Error(f'{owner} has "{name}" twice.')
    return found


def network_of(parsed: object) -> Network:
    if not isinstance(parsed, dict) or parsed.get("format") != FORMAT:
        raise Error(f'It is not a network\'s file, which is an object with "format": "{FORMAT}".')
    version = parsed.get("version")
    if type(version) is int and not 1 <= version <= VERSION:
        origin = ", from a newer cimflow" if version > VERSION else ""
        raise Error(f"It has version {version}{origin}; this one reads up to {VERSION}.")
    try:
        document = msgspec.convert(parsed, Document)
    except msgspec.ValidationError as error:
        raise Error(f"{error}.{_advice(str(error), parsed)}") from None
    except UnicodeError:
        raise Error("It has a name with half of a surrogate pair, which is no letter.") from None

    shelves = Shelves()

    def part(name: str, form: Form) -> Any:
        try:
            return form.read(getattr(document, name), shelves)
        except Misfit as misfit:
            raise Error(f"{misfit} - at `$.{name}{misfit.path}`.") from None

    for shelf, form in SHELVES.items():
        shelves.held[shelf] = part(shelf, form)
    elements = part("elements", ELEMENTS)
    require_references(elements)
    return Network._unchecked(elements, part("options", OPTIONS))


def _advice(complaint: str, parsed: dict[str, Any]) -> str:
    """What could stand in the place of a field or a kind that there is not."""
    if found := UNKNOWN_FIELD.fullmatch(complaint):
        known = (KINDS[parsed["elements"][int(found[2])]["kind"]] if found[2] else Options).__struct_fields__
        return f"{suggestion(found[1], known)} The fields are {', '.join(known)}."
    if found := UNKNOWN_KIND.fullmatch(complaint):
        return f"{suggestion(found[1], KINDS)} The kinds are {', '.join(sorted(KINDS))}."
    return ""
