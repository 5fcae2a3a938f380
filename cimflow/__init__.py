"""Unbalanced power flow for distribution networks with any number of wires.

What is listed here is public; everything else is private. Each name is imported on its first use, so it stands
twice: as an import, for editors and type checkers, and in `_HOMES`, for the running program.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .errors import Error as Error
    from .errors import NetworkWarning as NetworkWarning
    from .errors import ScriptError as ScriptError
    from .errors import ScriptWarning as ScriptWarning
    from .errors import Unsupported as Unsupported
    from .formats.dss.reading.reader import read_dss as read_dss
    from .formats.dss.writing.writer import write_dss as write_dss
    from .formats.json.reading import read_json as read_json
    from .formats.json.writing import write_json as write_json
    from .network.controls import CapacitorControl as CapacitorControl
    from .network.controls import DynamicCurrent as DynamicCurrent
    from .network.controls import InverterControl as InverterControl
    from .network.controls import Probe as Probe
    from .network.controls import Regulator as Regulator
    from .network.controls import Setpoint as Setpoint
    from .network.controls import StorageControl as StorageControl
    from .network.curves import Curve as Curve
    from .network.curves import Schedule as Schedule
    from .network.curves import Shape as Shape
    from .network.delivery import Capacitor as Capacitor
    from .network.delivery import Fault as Fault
    from .network.delivery import Line as Line
    from .network.delivery import LineCode as LineCode
    from .network.delivery import Reactor as Reactor
    from .network.devices import Generator as Generator
    from .network.devices import Load as Load
    from .network.devices import PVSystem as PVSystem
    from .network.devices import Storage as Storage
    from .network.network import Network as Network
    from .network.sources import CurrentSource as CurrentSource
    from .network.sources import Source as Source
    from .network.standards import standard_curve as standard_curve
    from .network.transformers import AutoTransformer as AutoTransformer
    from .network.transformers import IdealTransformer as IdealTransformer
    from .network.transformers import Transformer as Transformer
    from .network.transformers import Winding as Winding
    from .results.checks import check as check
    from .results.failure import NotConverged as NotConverged
    from .results.result import Result as Result
    from .runs.run import Run as Run
    from .runs.run import run_dss as run_dss
    from .simulation.simulation import Simulation as Simulation
    from .simulation.snapshot import solve as solve
    from .studies.batch import solve_batch as solve_batch
    from .studies.chaos import polynomial_chaos as polynomial_chaos
    from .studies.planning.contingencies import contingencies as contingencies
    from .studies.planning.faults import short_circuit as short_circuit
    from .studies.planning.hosting import hosting_capacity as hosting_capacity
    from .studies.planning.maps import plot_study as plot_study
    from .studies.planning.sensitivities import sensitivities as sensitivities
    from .studies.sampling import monte_carlo as monte_carlo
    from .studies.series import time_series as time_series

_HOMES = {
    "errors": "Error NetworkWarning ScriptError ScriptWarning Unsupported",
    "formats.dss.reading.reader": "read_dss",
    "formats.dss.writing.writer": "write_dss",
    "formats.json.reading": "read_json",
    "formats.json.writing": "write_json",
    "network.network": "Network",
    "network.sources": "CurrentSource Source",
    "network.delivery": "Capacitor Fault Line LineCode Reactor",
    "network.transformers": "AutoTransformer IdealTransformer Transformer Winding",
    "network.devices": "Generator Load PVSystem Storage",
    "network.controls": "CapacitorControl DynamicCurrent InverterControl Probe Regulator Setpoint StorageControl",
    "network.curves": "Curve Schedule Shape",
    "simulation.snapshot": "solve",
    "simulation.simulation": "Simulation",
    "runs.run": "Run run_dss",
    "results.failure": "NotConverged",
    "results.result": "Result",
    "results.checks": "check",
    "network.standards": "standard_curve",
    "studies.batch": "solve_batch",
    "studies.series": "time_series",
    "studies.sampling": "monte_carlo",
    "studies.chaos": "polynomial_chaos",
    "studies.planning.faults": "short_circuit",
    "studies.planning.sensitivities": "sensitivities",
    "studies.planning.hosting": "hosting_capacity",
    "studies.planning.contingencies": "contingencies",
    "studies.planning.maps": "plot_study",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def _load(name: str) -> object:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'cimflow' has no attribute '{name}'")
    value = globals()[name] = getattr(import_module(f".{_HOME_OF[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # a type checker that saw this would accept any name
    __getattr__ = _load
