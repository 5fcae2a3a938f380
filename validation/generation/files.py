"""Writing a drawn script. Its data files stand in it as comments, so that it is shrunk and saved as one text."""

import re
from pathlib import Path

import numpy as np

from ..output import write_whole

_DATA = re.compile(r"! data (\w+\.(csv|sng|dbl)): (.*)")
_BINARY = {"sng": "<f4", "dbl": "<f8"}


def data_line(name: str, columns: list[list[float]]) -> str:
    rows = (",".join(f"{value:.6g}" for value in row) for row in zip(*columns, strict=True))
    return f"! data {name}: {' '.join(rows)}"


def written(name: str, lines: list[str], folder: Path) -> Path:
    """Each data file gets the script's name before its own, so that many scripts can share a folder."""
    text = "\n".join(lines) + "\n"
    for file, form, rows in _DATA.findall(text):
        content = np.array(rows.split(), _BINARY[form]).tobytes() if form in _BINARY else rows.replace(" ", "\n") + "\n"
        write_whole(folder / f"{name}_{file}", content)
        text = re.sub(re.escape(file), f"{name}_{file}", text, flags=re.IGNORECASE)
    write_whole(script := folder / f"{name}.dss", text)
    return script
