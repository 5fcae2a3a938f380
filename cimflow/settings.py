"""The choices that belong to the algorithm and not to the network."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, TypedDict, get_args

from .errors import Error, suggestion

Acceleration = Literal["anderson", "none"]
TransformerForm = Literal["primitive", "decomposed"]
SwitchForm = Literal["impedance", "ideal"]
NeutralForm = Literal["as_given", "kron"]
LinearSolver = Literal["compiled", "superlu", "klu"]


class SettingKeywords(TypedDict, total=False):
    """The settings that `solve` and every study take as keywords. `None` stands for the default."""

    tolerance: float | None
    """The largest change of a phasor between two iterations at which to stop, in per unit. The default is 1e-8."""
    max_iterations: int | None
    """How many iterations to allow. The default is 200."""
    acceleration: Acceleration | None
    """Anderson's, which is the default, or the plain iteration."""
    controls: bool | None
    """Whether controls act, if the network's options let them. They do by default."""
    relaxation: bool | None
    """Whether devices turn into impedances outside their voltage band, as in OpenDSS. They do by default."""
    transformers: TransformerForm | None
    """One primitive matrix each, which is the default, or ideal transformers and impedances."""
    switches: SwitchForm | None
    """A switch keeps its impedance, which is the default, or merges its nodes."""
    neutrals: NeutralForm | None
    """Neutrals stay as they are given, which is the default, or are taken as perfectly earthed."""
    linear_solver: LinearSolver | None
    """What does the substitutions. The default is "compiled"; "klu" needs the extra of that name."""


class LimitKeywords(TypedDict, total=False):
    """The limits by which a solved network is judged, as keywords. `None` stands for the default."""

    v_min: float | None
    """The lowest voltage, in per unit. The default is in the network's `voltage_limits`."""
    v_max: float | None
    """The highest voltage, in per unit. The default is in the network's `voltage_limits`."""
    unbalance: float | None
    """The most negative-sequence voltage, in percent of the positive. The default is 2."""
    neutral: float | None
    """The most voltage between a neutral and earth, in per unit. The default is 0.05."""
    loading: float | None
    """The most that a line or a transformer may carry, in percent of its rating. The default is 100."""


@dataclass(frozen=True)
class Settings:
    tolerance: float = 1e-8
    max_iterations: int = 200
    acceleration: Acceleration = "anderson"
    controls: bool = True
    relaxation: bool = True
    transformers: TransformerForm = "primitive"
    switches: SwitchForm = "impedance"
    neutrals: NeutralForm = "as_given"
    linear_solver: LinearSolver = "compiled"

    @property
    def promised(self) -> float:
        """The per-unit error that rounding may not exceed. No tolerance promises more than ten digits."""
        return max(self.tolerance, 1e-10)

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
        if not (isinstance(settings.tolerance, (float, Real)) and 0 < settings.tolerance < float("inf")):
            raise Error(f"tolerance must be a positive number, not {settings.tolerance!r}.")
        require_count("max_iterations", settings.max_iterations, 10**6)
        return settings


def require_count(name: str, value: object, most: int = 10**12) -> None:
    if not isinstance(value, (int, Integral)) or not 1 <= int(value) <= most:
        raise Error(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")


def require_band(limits: Iterable[float]) -> tuple[float, float]:
    try:
        low, high = map(float, limits)
        if 0 <= low < high:
            return low, high
    except (TypeError, ValueError):
        pass
    raise Error(f"Voltage limits must be a lower and a higher per-unit value, not {limits!r}.")
