"""One circuit of a run: its solving modes, and the instruments that watch them."""

import warnings
from collections.abc import Callable
from contextlib import closing

import numpy as np

from ..arrays import Reals
from ..errors import NetworkWarning
from ..formats.dss.reading.mistakes import Mistake, NotModelled
from ..model.parts import Stands
from ..network.network import Network
from ..network.remarks import Difference
from ..results.failure import NotConverged
from ..results.result import Result
from ..settings import Settings
from ..simulation.clock import Clock, Moment, times_after
from ..studies.progress import progress_bar
from .events import events
from .faults import fault_currents
from .instruments import Instruments
from .options import RunOptions
from .samples import Samples
from .standing import Standing

NO_TIME = 1e-300  # seconds; a step of none still follows the shapes
LEAST_WATCHED_STEPS = 200  # a shorter Solve shows no progress
STALE_AFTER_MODE = Difference(
    "can leave stale admittances of loads and generators in its matrix when it sets up a generator of model 3 after a "
    "new mode, so that its currents do not add up",
    "each has the power that it should",
)


class Study:
    def __init__(self, options: RunOptions, build: Callable[[], Network], settings: Settings) -> None:
        self.options, self.circuit = options, options.circuit
        self.standing = Standing(self.circuit, options, build, settings)
        self.instruments = Instruments(options, self.base_of)
        self.failed_steps = 0
        self.fault_currents: dict[str, Reals] = {}  # by bus, from the last fault study
        self._based_elements = 0  # how many the last CalcVoltageBases saw, until a solve has taken their bases

    @property
    def latest(self) -> Samples | None:
        return self.standing.course.last if self.standing.course else None

    @property
    def result(self) -> Result | None:
        return self.standing.course.result if self.standing.course else None

    def solved(self) -> Samples:
        if self.latest is None:
            raise Mistake("nothing has been solved yet.")
        return self.latest

    def find_bases(self) -> None:
        self.standing.note()
        self.standing.bases, self._based_elements = {}, len(self.circuit.elements)
        self.instruments.rezone()

    def base_of(self, bus: str) -> float:
        """Volts to neutral, or zero for a bus that the script has given no base."""
        assert self.standing.course
        return self.standing.course.model.network.options.bus_bases.get(bus) or self.standing.bases.get(bus, 0.0)

    def solve(self) -> None:
        if self.options.mode not in SOLVERS:
            raise NotModelled(f"cimflow does not solve in the mode {self.options.mode}.")
        if self.instruments.is_rewired:
            self.instruments.rezone()
        course = self.standing.current()
        model = course.model
        if self.options.starts_afresh and self.latest:
            course.start_cold()
            for unit in model.devices.of_kind.generators:
                if unit.model == "voltage":
                    self.circuit.differs(unit.key, STALE_AFTER_MODE)
        self.options.starts_afresh = False
        if self._based_elements:
            built = (draft.built for draft in self.circuit.elements[: self._based_elements] if draft.built)
            buses, known = {bus for element in built for bus, _ in element.terminals}, model.levels.bases
            firsts = zip(model.nodes.buses, model.nodes.first_of_bus.tolist(), strict=False)
            self.standing.bases = {
                bus: float(known[first]) for bus, first in firsts if bus in buses and first < len(known)
            }
            self._based_elements = 0
        try:
            SOLVERS[self.options.mode](self)
        finally:
            self.standing.write_back()
            self._keep_levels()

    def _keep_levels(self) -> None:
        """The last load level and price stay in force, for edits of storage and for modes that set no price."""
        if latest := self.latest:
            options = latest.model.network.options
            self.circuit.load_level = options.load_multiplier * options.load_level
            if latest.mode:
                clock = Clock(options, latest.mode, latest.seconds)
                self.circuit.load_level, self.circuit.price = clock.load_levels().item(), clock.prices().item()

    def snapshot(self) -> None:
        course = self.standing.current()
        before = course.state.stands[0]
        self._log(course.snapshot(self.circuit.clock.seconds), before)
        course.warn_of_differences()
        if failure := course.failure:
            raise NotConverged(f"{self.circuit.place}: {failure}", failure.worst_node, failure.result)

    def fault_study(self) -> None:
        """As in OpenDSS, it disables the script's own faults for good."""
        for fault in self.circuit.drafts["fault"].values():
            fault.edit(["enabled=no"])
            self.standing.note()
        self.snapshot()
        self.fault_currents = fault_currents(self.standing.current())

    def series(self) -> None:
        """Each step moves the clock and then solves; in the mode "time" it is the other way round."""
        options, clock, course = self.options, self.circuit.clock, self.standing.current()
        if options.mode == "peakday":
            clock.rewind()
        options.interval, solves_first = clock.step / 3600, options.mode == "time"
        if solves_first and clock.shapes and clock.shapes_lag:
            raise NotModelled('OpenDSS reads its shapes at the time before "Next hour". Use "Set hour" instead.')
        if not options.number:
            return
        ends, end = times_after(Moment(float(clock.hour), float(clock.second)), clock.step, options.number)
        times = np.append(clock.seconds, ends)
        wanted, before = self.instruments.wanted(course.model, options.sampleenergymeters), course.state.stands[0]
        steps = course.steps(
            clock.shapes or "daily", times[:-1] if solves_first else times[1:], clock.step or NO_TIME, wanted
        )
        done, failed = 0, np.zeros(0)
        with (
            closing(steps),
            progress_bar(f"{options.mode} steps", options.number, options.number >= LEAST_WATCHED_STEPS) as advance,
        ):
            for samples in steps:
                done += samples.count
                clock.set(int(times[done] // 3600), float(times[done] % 3600))
                self.instruments.sample(samples, options.sampleenergymeters)
                self._log(samples, before)
                before, failed = samples.stands[-1], np.append(failed, samples.seconds[~samples.converged])
                advance(samples.count)
        clock.set(int(end.hour), end.second)
        course.warn_of_differences()
        if len(failed):
            self.failed_steps += len(failed)
            warnings.warn(
                f"{self.circuit.place}: {len(failed)} of {options.number} steps did not converge, the first at hour "
                f"{failed[0] / 3600:g}. Monitors hold NaN for them, and meters leave them out.",
                NetworkWarning,
                stacklevel=2,
            )

    def _log(self, samples: Samples, before: Stands) -> None:
        self.instruments.events += events(samples, before, self.circuit)


SOLVERS: dict[str, Callable[[Study], None]] = {
    "snapshot": Study.snapshot,
    "direct": Study.snapshot,
    "faultstudy": Study.fault_study,
    "daily": Study.series,
    "peakday": Study.series,
    "yearly": Study.series,
    "duty": Study.series,
    "time": Study.series,
}
