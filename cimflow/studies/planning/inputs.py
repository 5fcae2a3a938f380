"""What the planning studies are given."""

from collections.abc import Iterable, Mapping
from dataclasses import fields

from ...errors import Error, suggestion
from ...network.network import Network
from ...results.violations import Limits
from ...settings import LimitKeywords, SettingKeywords, Settings

Names = str | Iterable[str]


class PlanningKeywords(LimitKeywords, SettingKeywords, total=False):
    """The limits of `Result.violations` and the settings of `solve`."""


def limits_and_settings(keywords: Mapping[str, object]) -> tuple[Limits, Settings]:
    of_limits, of_settings = ([field.name for field in fields(kind)] for kind in (Limits, Settings))
    known = of_limits + of_settings
    for name in keywords.keys() - known:
        raise Error(f'There is no limit or setting "{name}".{suggestion(name, known)}')
    limits, settings = ({name: keywords[name] for name in keywords.keys() & own} for own in (of_limits, of_settings))
    return Limits.of(limits), Settings.of(settings)


def listed(what: str, names: Names) -> list[str]:
    """In lower case. One name alone stands for a list of one."""
    given = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    for name in given:
        if not isinstance(name, str):
            raise Error(f"{what} must be a list of names, and {name!r:.60} is not a name.")
    return [name.lower() for name in given]


def position_in_service(network: Network, key: str) -> int:
    if (position := network._position(key)) in network._idle:
        raise Error(network._every[position].located("is out of service."))
    return position
