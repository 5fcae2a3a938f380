"""Finding and decoding files as Windows would."""

import codecs
import os
from pathlib import Path

END_OF_FILE = "\x1a"  # Ctrl-Z, left by DOS editors
STRAY_BYTES = "cimflow_validation.cp1252"  # how to decode whatever is not UTF-8


def locate(name: str, folder: Path) -> Path | None:
    """The file or folder that `name` means from `folder`, whatever its slashes and letter case."""
    try:
        wanted = Path(os.path.normpath(folder / name.strip().replace("\\", "/")))
        if wanted.exists():
            return wanted
        found = Path(wanted.anchor)
        for part in wanted.parts[1:]:
            if (found / part).exists():
                found /= part
            else:
                found = min(entry for entry in found.iterdir() if entry.name.casefold() == part.casefold())
    except (OSError, ValueError):
        return None
    return found


def read_text(path: Path) -> str:
    """The file's text with Unix line endings."""
    return _decode(path.read_bytes()).partition(END_OF_FILE)[0].replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", errors="replace")
    return data.decode("utf-8-sig", errors=STRAY_BYTES)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(STRAY_BYTES, _as_windows)
