"""Finding and decoding the files that a script names, as they were saved on any system."""

import codecs
import re
import stat
import unicodedata
from io import FileIO, IncrementalNewlineDecoder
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
ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


def locate(folder: Path, name: str, as_written: str = "") -> Path:
    """The file or folder that `name` means from `folder`, whatever its slashes and letter case.

    Where several entries differ in case alone, the one spelled as in the statement `as_written` is meant.
    """
    name = name.strip().replace("\\", "/")
    place = Path("/") if name.startswith("/") else folder
    try:
        if re.match(r"[a-zA-Z]:/", name) and Path(name).is_absolute():
            place, name = Path(name[:3]), name[3:]
        for part in filter(None, name.split("/")):
            place = place / (part if part in (".", "..") else _entry(place, part, name, as_written))
    except (OSError, ValueError) as error:
        raise Mistake(f'cannot find "{name}": {getattr(error, "strerror", error)}.') from None
    return place


def _entry(folder: Path, part: str, name: str, as_written: str) -> str:
    start = as_written.lower().rfind(part)
    spelled = as_written[start : start + len(part)] if start >= 0 else part
    if (folder / spelled).exists():
        return spelled
    entries = sorted(entry.name for entry in folder.iterdir())
    found = [entry for entry in entries if unicodedata.normalize("NFC", entry).lower() == part.lower()]
    if len(found) > 1:
        raise Mistake(f'"{name}" could mean {" or ".join(found)}, which differ only in letter case.')
    if not found:
        hint = " A path with a drive letter belongs to another computer; make it relative." if ":" in part else ""
        raise Mistake(f'cannot find "{name}".{hint or suggestion(spelled, entries)}')
    return found[0]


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
    """The file's text, with "\\n" ending each line."""
    text = _decode(read_bytes(path)).partition(END_OF_TEXT)[0].rstrip("\0")
    if "\0" in text:
        if re.search("[\x01-\x08\x0e-\x19]", text):
            raise Mistake(f'"{path.name}" is not a text file.')
        text = text.replace("\0", " ")  # some exporters pad names with them
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    return IncrementalNewlineDecoder(None, translate=True).decode(text, final=True) if "\r" in text else text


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
