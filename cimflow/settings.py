"""The choices that belong to the algorithm and not to the network."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, get_args

from .errors import Error, suggestion


@dataclass(frozen=True)
class Settings:
    tolerance: float = 1e-8
    max_iterations: int = 200
    acceleration: Literal["anderson", "none"] = "anderson"
    controls: bool = True
    relaxation: bool = True
    transformers: Literal["primitive", "decomposed"] = "primitive"
    switches: Literal["impedance", "ideal"] = "impedance"
    neutrals: Literal["as_given", "kron"] = "as_given"
    linear_solver: Literal["compiled", "superlu", "klu"] = "compiled"

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Settings":
        """Settings from a user's keyword arguments. `None` stands for the default."""
        known = cls.__annotations__
        for name in keywords.keys() - known.keys():
            raise Error(f'There is no setting "{name}".{suggestion(name, known)}')
        given = {name: value for name, value in keywords.items() if value is not None}
        for name, value in given.items():
            allowed = (True, False) if known[name] is bool else get_args(known[name])
            if allowed and value not in allowed:
                raise Error(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
        settings = cls(**given)
        if not (isinstance(settings.tolerance, Real) and 0 < settings.tolerance < float("inf")):
            raise Error(f"tolerance must be a positive number, not {settings.tolerance!r}.")
        require_count("max_iterations", settings.max_iterations, 10**6)
        return settings


def require_count(name: str, value: object, most: int = 10**12) -> None:
    if not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise Error(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")


def require_band(limits: Iterable[float]) -> tuple[float, float]:
    try:
        low, high = map(float, limits)
        if 0 <= low < high:
            return low, high
    except (TypeError, ValueError):
        pass
    raise Error(f"Voltage limits must be a lower and a higher per-unit value, not {limits!r}.")
