"""Finding and decoding the files that a script names, as they were saved on any system."""

import codecs
import posixpath
import re
import stat
import unicodedata
from collections import defaultdict
from contextlib import suppress
from io import FileIO, IncrementalNewlineDecoder
from itertools import chain, product
from pathlib import Path

from cimflow.errors import suggestion

from .mistakes import MAX_FILE_BYTES, Mistake

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
END_OF_TEXT = "\x1a"  # Ctrl-Z
DRIVE = re.compile("[a-zA-Z]:/")
DOUBLED_RETURN = re.compile("\r\r(?=\n)")  # text mode on Windows does this to a line that already ends in CR LF
FOLDERS_ABOVE = 3
MAX_TAIL_PARTS = 20
ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


class Missing(Mistake):
    """A file that is not there, with the folder that lacks a part of its path."""

    def __init__(self, message: str, folder: Path | None = None, spelled: str = "") -> None:
        super().__init__(message)
        self.folder, self.spelled = folder, spelled


class Finder:
    """Finds the files that a script names, whatever their slashes and letter case."""

    def __init__(self) -> None:
        self._listings: dict[Path, dict[str, list[str]]] = {}  # a folder's entries, by their names in lower case
        self.found: set[Path] = set()

    def forget(self) -> None:
        self._listings.clear()

    def locate(self, folder: Path, name: str, as_written: str = "") -> Path:
        """Where several entries differ in case alone, the one spelled as in the statement `as_written` is meant."""
        name = rest = name.strip().replace("\\", "/")
        with suppress(OSError, ValueError):  # most paths are right as they are written
            if (place := folder / _spelled(name, as_written.replace("\\", "/"))).exists():
                self.found.add(place)
                return place
        place = Path("/") if name.startswith("/") else folder
        if DRIVE.match(name) and Path(name).is_absolute():
            place, rest = Path(name[:3]), name[3:]
        try:
            for part in filter(None, rest.split("/")):
                place = place / (part if part in (".", "..") else self._entry(place, part, name, as_written))
        except (OSError, ValueError) as error:
            raise Missing(f'cannot find "{name}": {getattr(error, "strerror", error)}.') from None
        self.found.add(place)
        return place

    def by_tail(self, folder: Path, name: str, as_written: str = "") -> Path | None:
        """The longest end of another computer's absolute path that exists in `folder` or a little above it."""
        name = name.strip().replace("\\", "/")
        if not (DRIVE.match(name) or name.startswith("/")):
            return None
        parts = [part for part in posixpath.normpath(name).split("/") if part and ":" not in part][-MAX_TAIL_PARTS:]
        folders = [folder, *folder.resolve().parents[:FOLDERS_ABOVE]]
        for start, base in product(range(len(parts)), folders):
            with suppress(Missing):
                return self.locate(base, "/".join(parts[start:]), as_written)
        return None

    def hint(self, missing: Missing) -> str:
        if ":" in missing.spelled:
            return " A path with a drive letter belongs to another computer, and no end of it is near the script."
        return suggestion(missing.spelled, chain(*self._listings[missing.folder].values())) if missing.folder else ""

    def _entry(self, folder: Path, part: str, name: str, as_written: str) -> str:
        spelled = _spelled(part, as_written)
        if (folder / spelled).exists():
            return spelled
        if folder not in self._listings:
            listing = defaultdict(list)
            for entry in sorted(entry.name for entry in folder.iterdir()):
                listing[unicodedata.normalize("NFC", entry).lower()].append(entry)
            self._listings[folder] = listing
        found = self._listings[folder].get(part.lower(), [])
        if len(found) > 1:
            raise Mistake(f'"{name}" could mean {" or ".join(found)}, which differ only in letter case.')
        if not found:
            raise Missing(f'cannot find "{name}".', folder, spelled)
        return found[0]


def _spelled(text: str, statement: str) -> str:
    """In the letter case that it has in the statement."""
    start = statement.lower().rfind(text)
    return statement[start : start + len(text)] if start >= 0 else text


def read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise Mistake(f'"{path.name}" is a folder, not a file.')
        if status.st_size > MAX_FILE_BYTES:
            raise Mistake(f'"{path.name}" is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB.')
        if not stat.S_ISREG(status.st_mode):
            raise Mistake(f'"{path.name}" is not an ordinary file.')
        with FileIO(path) as file:
            return file.readall()
    except (OSError, ValueError) as error:
        raise Mistake(f'cannot read "{path.name}": {getattr(error, "strerror", error)}.') from None


def read_text(path: Path) -> str:
    return decoded(read_bytes(path), path.name)


def decoded(data: bytes, name: str) -> str:
    """A file's text, with "\\n" ending each line."""
    text = _decode(data).partition(END_OF_TEXT)[0].rstrip("\0")
    if "\0" in text:
        if re.search("[\x01-\x08\x0e-\x19]", text):
            raise Mistake(f'"{name}" is not a text file.')
        text = text.replace("\0", " ")  # some exporters pad names with them
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    if "\r" not in text:
        return text
    if text[: text.find("\n") + 1].endswith("\r\r\n"):
        text = DOUBLED_RETURN.sub("", text)
    return IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)


def _decode(data: bytes) -> str:
    if data.isascii() and 0 not in data:
        return data.decode()
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    # UTF-16 without a mark shows as a zero beside nearly every letter.
    head = data[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) // 4:
            return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:  # files get pasted together, so whatever is valid UTF-8 is kept as such
        return ESCAPED_BYTE.sub(_in_code_page, data.decode("utf-8", "surrogateescape"))


def _in_code_page(escaped: re.Match[str]) -> str:
    byte = escaped[0].encode("utf-8", "surrogateescape")
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1")
