"""Reading back the JSON files that the harness writes."""

from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ..errors import BadInput

Saved = TypeVar("Saved")


def read_versioned(path: Path, kind: type[Saved], version: int) -> Saved | None:
    """`kind` has a `format_version`. None if there is no such file."""
    if not path.exists():
        return None
    try:
        saved: Any = msgspec.json.decode(path.read_bytes(), type=kind)
    except msgspec.DecodeError as error:
        raise BadInput(f"{path}: {error}") from error
    if saved.format_version != version:
        raise BadInput(f"{path} has format version {saved.format_version}, and only {version} can be read")
    return saved
