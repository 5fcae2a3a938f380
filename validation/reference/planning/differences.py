"""Sensitivities as central differences. Each is an array by node, in per unit of voltage."""

from collections.abc import Callable

import numpy as np

from .held import Held

POWER_STEP = 2e-3  # of the device's kilovolt-amperes
TAP_STEP = 1e-4  # per unit


def _slope(held: Held, move: Callable[[float], object], step: float) -> np.ndarray:
    move(step)
    above = np.abs(held.solve())
    move(-step)
    below = np.abs(held.solve())
    move(0.0)
    return (above - below) / (2 * step * held.nodes.base_volts)


def per_power(held: Held, key: str) -> tuple[np.ndarray, np.ndarray]:
    """Per watt and per var of a load or generator."""
    kind, _, name = key.partition(".")
    unit = {"load": held.dss.Loads, "generator": held.dss.Generators}[kind]
    unit.Name(name)
    power = complex(unit.kW(), unit.kvar())

    def give(kva: complex) -> None:
        """Unlike an edit, this leaves the matrix and its factors alone."""
        unit.kW(kva.real)
        unit.kvar(kva.imag)

    step = POWER_STEP * max(abs(power), 1.0)
    per_kw = _slope(held, lambda more: give(power + more), step)
    return per_kw / 1e3, _slope(held, lambda more: give(power + 1j * more), step) / 1e3


def per_tap(held: Held, key: str) -> np.ndarray:
    """Of a transformer's last winding."""
    units = held.dss.Transformers
    units.Name(key.partition(".")[2])
    winding = units.NumWindings()
    units.Wdg(winding)
    tap = units.Tap()
    return _slope(held, lambda more: held.dss.Text.Command(f"edit {key} wdg={winding} tap={tap + more!r}"), TAP_STEP)
