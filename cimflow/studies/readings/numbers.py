"""Numbers in text, with a decimal point or a decimal comma, and with or without separators of thousands."""

import re
import unicodedata
from collections.abc import Iterable

OTHER_MARK = {".": ",", ",": "."}
IN_DOUBT = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # one number, or another that is a thousand times as large
FORMS = {
    mark: re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")
    for mark, other in OTHER_MARK.items()
}


def plain(cell: str) -> str:
    """Without typography, such as wide digits and no-break spaces."""
    return unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip()


def decimal_mark(cells: Iterable[str]) -> str | None:
    """That of the first cell which can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, form in FORMS.items() if form.fullmatch(plain(cell))]
            if len(marks) == 1:
                return marks[0]
    return None


def number(cell: str, mark: str | None) -> complex:
    """Raises ValueError with what is wrong. A complex number is as Python writes it."""
    text = plain(cell)
    if not text:
        raise ValueError("has no reading")
    if mark is None and IN_DOUBT.fullmatch(text):
        raise ValueError(f'has "{text}", which may have decimals or thousands; write it with no separator of thousands')
    mark = mark or decimal_mark([text]) or "."
    try:
        if FORMS[mark].fullmatch(text):
            return float(re.sub(f"[{OTHER_MARK[mark]} ']", "", text).replace(mark, "."))
        if "j" in text and "_" not in text:
            return complex(text)
    except ValueError:
        pass
    other = ", whose decimal mark is not that of the other cells" if FORMS[OTHER_MARK[mark]].fullmatch(text) else ""
    raise ValueError(
        f'has "{text[:40]}"{other if any(map(str.isdigit, text)) and other else ", which is not a number"}'
    )
