"""The steps of a time series that both engines are to take."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    mode: str = "daily"
    steps: int = 24
    step_seconds: float = 3600.0
