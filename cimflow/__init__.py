"""Unbalanced power flow for distribution networks with any number of wires.

What is listed here is public; everything else is private. Each name is imported on its first use.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "errors": "Error NetworkWarning ScriptError ScriptWarning Unsupported",
    "formats.dss.reading.reader": "read_dss",
    "formats.dss.writing.writer": "write_dss",
    "network.network": "Network",
    "network.sources": "CurrentSource Source",
    "network.delivery": "Capacitor Fault Line LineCode Reactor",
    "network.transformers": "AutoTransformer IdealTransformer Transformer Winding",
    "network.devices": "Generator Load PVSystem Storage",
    "network.controls": "CapacitorControl InverterControl Probe Regulator Setpoint",
    "network.curves": "Curve Schedule Shape",
    "simulation.single": "solve",
    "simulation.simulation": "Simulation",
    "results.failure": "NotConverged",
    "results.result": "Result",
    "results.checks": "check",
    "network.standards": "standard_curve",
    "studies.batch": "solve_batch",
    "studies.series": "time_series",
    "studies.sampling": "monte_carlo",
    "studies.chaos": "polynomial_chaos",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'cimflow' has no attribute '{name}'")
    value = globals()[name] = getattr(import_module(f".{_HOME_OF[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
