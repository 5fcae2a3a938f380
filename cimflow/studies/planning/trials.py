"""Power flows with a new unit on a different bus in each lane of a block."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, LaneArray, PerUnit, Reals, Siemens, VoltAmperes, Volts
from ...elements.families import Formulation
from ...linear import lanes
from ...model.building import build_as
from ...network.controls import InverterControl
from ...network.curves import Curve
from ...network.devices import Generator, PVSystem
from ...network.network import Network
from ...settings import Settings
from ...simulation.scenarios import NO_COLUMNS, Demand, fill_inverters, fill_supplies, snapshots
from ...simulation.state import first_state
from ...solver.block import WIDTH, Block
from ...solver.iteration import begin, iterate, set_guess
from .checks import Meters, measure
from .search import GROWTH, MOST_WATTS

NO_TRACE = np.zeros(0)
BOUNDLESS = 1e3  # per unit of voltage, up to which a new unit keeps its power
RATING = 10 * GROWTH * MOST_WATTS  # of a new inverter, which thus grants whatever is asked of it


class Outlet(NamedTuple):
    """Two nodes of a bus between which a new unit has one of its phases."""

    nodes: tuple[int, int]
    volts: float


class Site(NamedTuple):
    bus: str
    outlets: tuple[Outlet, ...]


class Trials:
    """A network with a unit of no power at each of some sites. Its matrix is that of the network alone."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        form: Formulation,
        sites: Sequence[Site],
        volt_var: Curve | None,
        solved: Volts,
    ) -> None:
        """`solved` has the network's own voltages, by unknown. Its own `form` keeps those unknowns the same."""
        counts = np.array([len(site.outlets) for site in sites])
        self._site, self._share = np.repeat(np.arange(len(sites)), counts), np.repeat(1 / counts, counts)
        self._watts, self._curve = np.zeros((WIDTH, counts.sum())), volt_var
        with np.errstate(all="ignore"):
            model = build_as(self._with_units(network, sites), settings, form, False, None).model
        devices = model.devices
        stop = (devices.pv if volt_var else devices.generators).stop
        self._units = slice(stop - counts.sum(), stop)

        self.block = block = Block(model, WIDTH, model.parts.written)
        scenario = snapshots(model, first_state(model), Demand.constant(devices), NO_COLUMNS, None)
        lanes.assign(block.state.power, slice(None), devices.power[:, None])
        fill_supplies(scenario.table, np.zeros(WIDTH, np.intp), block.supply, block.state.level)
        fill_inverters(devices.limits, block.supply, block.state.power)
        if volt_var:
            supply = block.supply[:, self._units.start - devices.pv.start : stop - devices.pv.start]
            supply["watts"], supply["running"] = RATING, True
        ports = model.ports.unknowns
        self._first_guess = np.append(solved[ports], block.workspace.rows.no_load[len(ports) :])
        self._entries: Siemens = model.stamps.series + model.stamps.shunt

    def _with_units(self, network: Network, sites: Sequence[Site]) -> Network:
        # No name in a script has a space.
        places = [(f"new {site.bus} {each.nodes}", site.bus, each) for site in sites for each in site.outlets]
        if not self._curve:
            generators = (
                Generator(name, bus, 0j, outlet.volts, outlet.nodes, v_min=0.0, v_max=BOUNDLESS)
                for name, bus, outlet in places
            )
            return Network._unchecked([*network._every, *generators], network.options)
        inverters = [
            PVSystem(name, bus, RATING, outlet.volts, outlet.nodes, irradiance=0.0, v_min=0.0, v_max=BOUNDLESS)
            for name, bus, outlet in places
        ]
        law = InverterControl("new units", tuple(unit.key for unit in inverters), function=self._law, watch="neutral")
        if network.options.control_mode == "off":  # the network's own inverters stay as they are
            idle = {control.key: {"in_service": False} for control in network._of(InverterControl)[1]}
            network = network.edit_many(idle).with_options(control_mode=None)
        return Network._unchecked([*network._every, *inverters, law], network.options)

    def _law(self, voltages: PerUnit) -> VoltAmperes:
        assert self._curve
        return self._watts * (1 + 1j * self._curve(voltages[..., 0])) / RATING

    def solve(self, sites: Sequence[int], watts: Reals, guess: Reals | None) -> Flags:
        """Each lane has some watts produced at one site. Returns which converged."""
        block, work, state = self.block, self.block.workspace, self.block.state
        self._watts[:] = (self._site == np.array(sites)[:, None]) * self._share * watts[:, None]
        state.power["re"][self._units] = -self._watts.T
        set_guess(self._first_guess, state)
        state.share["re"] = 1
        begin(work.drive, work.rows.first_active, state)
        if guess is not None:
            state.guess.view(float)[:] = guess.ravel()
        with np.errstate(all="ignore"):
            iterate(block.solver, block.respond, work.branches, work.rows, work.rules, state, NO_TRACE)
        return state.largest["re"][1] <= work.rules.tolerance

    def read(self, meters: Meters, values: LaneArray) -> LaneArray:
        """Measure the last solution, and return it as a guess for another."""
        block, voltage = self.block, self.block.state.voltage
        block.solver.complete(voltage)
        measure(meters, block.model.stamps, self._entries, voltage, block.solver.unknown, values)
        return voltage.take(block.workspace.rows.unknown)
