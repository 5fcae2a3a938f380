"""Why each fault that survives is missed."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .campaign import Verdict
from .faults import Fault

REASONS = Path(__file__).with_name("survivors.toml")


class Reason(NamedTuple):
    text: str
    is_harmless: bool  # it moves no figure beyond its allowance, so that no case could catch it


NO_REASON = Reason("No reason is known.", False)


def read_reasons() -> dict[str, Reason]:
    """By the fault's name."""
    listed = tomllib.loads(REASONS.read_text(encoding="utf-8"))["survivor"]
    return {each["fault"]: Reason(each["reason"], each.get("harmless", False)) for each in listed}


def stale_entries(listed: Iterable[str], pool: Iterable[Fault], verdicts: Iterable[Verdict]) -> list[str]:
    """Those whose fault cannot be planted any more, or has been caught."""
    caught = {each.fault.name for each in verdicts if each.fate != "survived"}
    return sorted(set(listed) - ({fault.name for fault in pool} - caught))
