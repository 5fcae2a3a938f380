"""Writing files."""

from pathlib import Path


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that no reader meets half a file."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_bytes(encoded(content) if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def encoded(text: str) -> bytes:
    return text.encode("utf-8", errors="backslashreplace")  # a file's name need not be valid text
