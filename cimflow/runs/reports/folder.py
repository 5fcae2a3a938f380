"""The one folder that a run writes into."""

import os
import re
from collections.abc import Set
from pathlib import Path

from ...errors import Error
from ...output import replacing

UNFIT = re.compile(r'[\x00-\x1f\x7f<>:"|?*/\\]')  # in the name of a file, on some system
DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)  # on Windows
EVENT_OPENING, PICTURE_OPENING = "Hour=", "\x89PNG"
LONGEST_NAME = 200  # bytes


class Declined(Exception):
    """A report is not made, for the reason given. The run goes on."""


class Folder:
    """With no `path`, nothing is written. `inputs` grows as the script names files."""

    def __init__(self, path: Path | None, inputs: Set[Path]) -> None:
        self.path, self.inputs = path and path.absolute(), inputs
        self.written: dict[str, str] = {}  # by name: the text of a file that grows, or else nothing
        self.unwritten = 0  # reports that were asked for while there is no folder
        if self.path and os.path.lexists(self.path) and not self.path.is_dir():
            raise Error(f"out must be a folder, and {path} is not one.")

    def place(self, name: str, heading: str) -> Path:
        """Where a file may go. One that is there is replaced only if it is empty or starts with `heading`.

        That keeps an input from harm even where the script has yet to name it.
        """
        assert self.path
        name = UNFIT.sub("_", name).strip(". ")
        if not name or DEVICE.match(name) or len(name.encode(errors="replace")) > LONGEST_NAME:
            raise Declined(f'"{name[:60]}" will not do as the name of a file')
        target = self.path / name
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if target.suffix.lower() == ".dss":
                raise Declined(f'"{name}" is the name of a script')
            if target.is_symlink() or (target.exists() and not target.is_file()):
                raise Declined(f'"{name}" is there already, and is no ordinary file')
            if target.exists() and name not in self.written:
                if any(each.exists() and each.samefile(target) for each in self.inputs):
                    raise Declined(f'"{name}" is an input of the script')
                with target.open(encoding="latin-1") as file:
                    if (start := file.read(LONGEST_NAME)) and not start.lstrip().startswith(heading):
                        raise Declined(f'"{name}" is there already, and is no earlier report of this kind')
        except (OSError, ValueError) as error:
            raise Error(f"Cannot write {target}: {getattr(error, 'strerror', error)}.") from None
        return target

    def write(self, name: str, heading: str, body: str, *, grows: bool = False) -> None:
        """A file that `grows` keeps this run's earlier rows."""
        target = self.place(name, re.split("[ ,]", heading.lstrip())[0] or EVENT_OPENING)
        text = (self.written.get(target.name) or heading if grows else heading) + body
        with replacing(target) as scratch:
            scratch.write_text(text, encoding="utf-8", errors="replace")
        self.written[target.name] = text if grows else ""
