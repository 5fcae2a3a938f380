"""Splitting a statement into words.

A word is "name=value", or a value alone, without its quotes. A lone value that holds "=" gets one in front of it.
"""

import re

import numpy as np

from .mistakes import Mistake

TOKEN = re.compile(
    r"""
    (?: \[([^\]]*)\]? | \(([^)]*)\)? | "([^"]*)"? | '([^']*)'? | \{([^}]*)\}?   # quoted; the line's end closes it
      | ((?:[^\s,=!/]|/(?!/))*+) )                                              # or plain
    \s*+ (!|//|[,=]?) \s*+                                                      # and what ends it
    """,
    re.VERBOSE,
)
DECIMAL_COMMA = re.compile(r"(?<![^\s,])[^\s,=(\[{\"']+\s*=\s*([-+]?\d+),(\d+(?:e[-+]?\d+)?)(?![^\s,!/])")
CELL_MARKS = re.compile(r"""[=!"'(\[{]|//""")
COMMENT = re.compile("!.*")
MOST_SPLIT_ARRAYS = 20
LONGEST_NUMBER = 200  # characters
EMPTY = "="  # stands for an empty value, after which OpenDSS reads no more of a statement


def statements(text: str) -> list[list[str]]:
    """The words of each line, in lower case."""
    text = text.lower()
    bare = COMMENT.sub("", text) if "!" in text else text
    if _has_no_quotes(bare) and _has_no_loose_signs(bare):
        return list(map(str.split, bare.split("\n")))
    return list(map(words, text.split("\n")))


def _has_no_quotes(text: str) -> bool:
    """Nor commas or "//". Round brackets are common in names, and quote only at the start of a value."""
    return not (
        '"' in text or "'" in text or "[" in text or "{" in text or "," in text or ("/" in text and "//" in text)
    )


def _has_no_loose_signs(text: str) -> bool:
    """No "=" is next to a space, and no "(" starts a value. On a long text this is quicker than a search for each."""
    codes = np.frombuffer(f" {text} ".encode(), np.uint8)
    space, equals = codes <= ord(" "), codes == ord("=")
    loose = space[:-1] & equals[1:] | equals[:-1] & space[1:] | (space | equals)[:-1] & (codes[1:] == ord("("))
    return not loose.any()


def words(line: str) -> list[str]:
    """Most statements need only be split at their spaces, at least up to an array."""
    head, bracket, rest = line.partition("=[")
    if "!" in head:
        head, bracket = head.partition("!")[0], ""
    if not _has_no_quotes(head) or ("(" in head and (" (" in head or "=(" in head or "\t(" in head or head[0] == "(")):
        return _tokenised(line)
    if "= " in head or " =" in head or ("\t" in head and ("=\t" in head or "\t=" in head)):
        return _tokenised(line)
    found = head.split()
    if bracket:
        array, _, tail = rest.partition("]")
        if (
            not head[-1:].strip()
            or "=" in found[-1]
            or tail.count("[") > MOST_SPLIT_ARRAYS
            or tail.lstrip()[:1] in (",", "=")
        ):
            return _tokenised(line)
        found[-1] = f"{found[-1]}={array}"
        found += words(tail) if tail else ()
    return found


def _tokenised(line: str, checks_commas: bool = True) -> list[str]:
    found: list[str] = []
    before_commas: dict[str, str] = {}  # whole numbers, with their properties
    name = None
    for square, round_, double, single, curly, plain, end in TOKEN.findall(line.lstrip()):
        value = plain or square or round_ or double or single or curly
        if name is not None:
            if end == "=":
                raise Mistake(f'"{name}=" has no value before "{value}=".')
            found.append(f"{name}={value}")
            if end == "," and checks_commas and plain[-1:].isdigit() and "." not in plain and name[:3] != "bus":
                before_commas[plain] = name
            name = None
        elif end == "=":
            name = value
        else:
            found.append(f"={value}" if "=" in value or not value else value)
        if end in ("!", "//"):
            break
    if before_commas:
        _refuse_decimal_comma(line, before_commas)
    while found and found[-1] == EMPTY:
        found.pop()
    return found


def _refuse_decimal_comma(line: str, names: dict[str, str]) -> None:
    for whole, fraction in DECIMAL_COMMA.findall(line, 0, line.rfind("=") + LONGEST_NUMBER):  # a long array may follow
        if name := names.get(whole):
            raise Mistake(
                f'"{name}={whole},{fraction}" looks like a decimal comma, which OpenDSS reads as two values. '
                f"Write {whole}.{fraction}, or put a space after the comma if two values are meant."
            )


def name_and_value(word: str) -> tuple[str, str]:
    """The name is empty for a value that is given by its position."""
    name, equals, value = word.partition("=")
    return (name, value) if equals else ("", name)


def cells(text: str) -> list[str]:
    """The entries of a row of data, with those that are empty between commas."""
    if CELL_MARKS.search(text):
        return [name_and_value(word)[1] for word in _tokenised(text, checks_commas=False)]
    if "," not in text:
        return text.split()
    if " " not in text and "\t" not in text:
        return text.removesuffix(",").split(",")
    return [cell for part in text.rstrip().removesuffix(",").split(",") for cell in part.split() or [""]]


def items(text: str) -> list[str]:
    """The entries of an array."""
    if "(" in text or "[" in text or '"' in text or "'" in text or "{" in text:
        return [name_and_value(word)[1] for word in _tokenised(text)]
    return text.replace(",", " ").split()
