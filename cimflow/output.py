"""Files are written whole or not at all, and names in them stay text."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from .errors import Error


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch file that takes the place of `path` if the block ends well, and is removed if it does not."""
    try:
        if Path(path).is_char_device() or Path(path).is_fifo():
            yield Path(path)
            return
        target = Path(os.path.realpath(path))
        scratch = target.parent / f".{target.name}.{os.getpid()}.part"
        try:
            scratch.touch()
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Error(f"Cannot write {path}: {error.strerror or error}.") from None


def as_text_cell(text: str) -> str:
    """Text that a spreadsheet will show and not evaluate."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def facts_as_html(title: str, facts: Mapping[str, str]) -> str:
    """A small table for a notebook. Its classes keep MathJax away from names with dollar signs."""
    from html import escape

    rows = "".join(
        f'<tr><th>{escape(label)}</th><td style="text-align: left">{escape(fact)}</td></tr>'
        for label, fact in facts.items()
    )
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b><table>{rows}</table></div>'
