"""Monitors: a row of channels for each sample, under OpenDSS's names and in its units."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Complexes, Reals
from ..formats.dss.reading.circuit import Circuit
from ..formats.dss.reading.classes.meters import Instrument, Monitor
from ..formats.dss.reading.mistakes import Mistake
from ..model.parts import steps_of
from ..network.remarks import Difference
from .options import RunOptions
from .samples import TO_SEQUENCES, Samples, phases_of
from .variables import Channels, storage_summary, variables

if TYPE_CHECKING:
    import pandas as pd

# A monitor's mode is the sum of one of the first sixteen numbers and any of these.
SEQUENCE, MAGNITUDE, COMBINED = 16, 32, 64
MODE_NUMBERS = {"snapshot": 0, "daily": 1, "yearly": 2, "peakday": 5, "duty": 6, "direct": 7, "time": 16}


class Tap(NamedTuple):
    """Where a monitor reads some samples."""

    monitor: Monitor
    samples: Samples
    position: int
    options: RunOptions

    def at_terminal(self) -> tuple[Complexes, Complexes, int]:
        """Volts and amperes per conductor, or per sequence if that is asked for, and the number of phases."""
        volts, amperes = (each[:, self.monitor.terminal - 1] for each in self.samples.terminals(self.position))
        phases = phases_of(self.samples.model.network._every[self.position])
        if self.by_sequence:
            return volts[:, :3] @ TO_SEQUENCES, amperes[:, :3] @ TO_SEQUENCES, phases
        return volts, amperes, phases

    @property
    def by_sequence(self) -> bool:
        return bool(self.monitor.mode & SEQUENCE) and phases_of(self.samples.model.network._every[self.position]) == 3


def _parts(phasors: Complexes, is_polar: bool) -> tuple[Reals, Reals]:
    return (np.abs(phasors), np.angle(phasors, deg=True)) if is_polar else (phasors.real, phasors.imag)


def _paired(names: Iterable[tuple[str, str]], parts: tuple[Reals, Reals]) -> Channels:
    return [(name, part[:, at]) for at, pair in enumerate(names) for name, part in zip(pair, parts, strict=True)]


def _voltages_and_currents(tap: Tap) -> Channels:
    monitor, (volts, amperes, phases) = tap.monitor, tap.at_terminal()
    channels: Channels = []
    for letter, unit, phasors in (("V", "volts", volts), ("I", "amps", amperes)):
        numbers = [str(at + (not tap.by_sequence or bool(monitor.mode & MAGNITUDE))) for at in range(phasors.shape[1])]
        if monitor.mode & COMBINED:
            first, second = _parts(phasors, monitor.vipolar)
            # Across phases OpenDSS takes the mean of the first parts, and the sum of the second, even of angles.
            whole = (
                (first[:, 1], second[:, 1])
                if tap.by_sequence
                else (first[:, :phases].mean(1), second[:, :phases].sum(1))
            )
            names = (f"{letter}1", f"{letter}1ang") if monitor.vipolar else (f"{letter}1.re", f"{letter}1.im")
            channels += [(letter, whole[0])] if monitor.mode & MAGNITUDE else zip(names, whole, strict=True)
            continue
        if monitor.residual:
            phasors, numbers = np.column_stack([phasors, phasors[:, :phases].sum(axis=1)]), [*numbers, "N"]
        parts = _parts(phasors, monitor.vipolar)
        if monitor.mode & MAGNITUDE:
            labels = [f"|{letter}N|" if n == "N" else f"|{letter}|{n}" for n in numbers]
            channels += zip((f"{label} ({unit})" for label in labels), parts[0].T, strict=True)
        elif monitor.vipolar:
            channels += _paired(
                ((letter + n, f"{letter}NAngle" if n == "N" else f"{letter}Angle{n}") for n in numbers), parts
            )
        else:
            channels += _paired(((f"{letter}{n}.re", f"{letter}{n}.im") for n in numbers), parts)
    return channels


def _powers(tap: Tap) -> Channels:
    monitor, (volts, amperes, phases) = tap.monitor, tap.at_terminal()
    scale = 3 if tap.by_sequence else tap.samples.model.network.options.power_scale
    first, second = _parts(scale * volts * amperes.conj() / 1e3, monitor.ppolar)
    numbers = [at + (not tap.by_sequence or bool(monitor.mode & MAGNITUDE)) for at in range(volts.shape[1])]
    names = [(f"S{n} (kVA)", f"Ang{n}") if monitor.ppolar else (f"P{n} (kW)", f"Q{n} (kvar)") for n in numbers]
    if monitor.mode & COMBINED:
        chosen = slice(1, 2) if tap.by_sequence else slice(phases)
        first, second = (part[:, chosen].sum(axis=1, keepdims=True) for part in (first, second))
        names = [("S1 (kVA)", "Ang") if monitor.ppolar else ("P1 (kW)", "Q1 (kvar)")]
    channels = _paired(names, (first, second))
    return channels[::2] if monitor.mode & MAGNITUDE else channels


def _tap(tap: Tap) -> Channels:
    return [("Tap (pu)", tap.samples.taps(tap.position)[:, tap.monitor.terminal - 1])]


def _steps(tap: Tap) -> Channels:
    stretches = tap.samples.standing(tap.position)
    closed = np.repeat([steps_of(bank) for _, bank in stretches], [r.stop - r.start for r, _ in stretches], axis=0)  # type: ignore[arg-type]
    return [(f"Step_{number}", column) for number, column in enumerate(closed.T, 1)]


def _solution(tap: Tap) -> Channels:
    """The counts are cimflow's own. It does not time single steps."""
    samples, model = tap.samples, tap.samples.model
    return [
        ("TotalIterations", samples.iterations),
        ("ControlIteration", samples.rounds + 1),
        ("MaxIterations", model.settings.max_iterations),
        ("MaxControlIterations", model.network.options.max_control_iterations),
        ("Converged", samples.converged),
        ("IntervalHrs", tap.options.interval),
        ("SolutionCount", np.nan),
        ("Mode", MODE_NUMBERS.get(tap.options.mode, np.nan)),
        ("Frequency", model.network.options.frequency),
        ("Year", tap.options.circuit.year),
        ("SolveSnap_uSecs", np.nan),
        ("TimeStep_uSecs", np.nan),
    ]


def _losses(tap: Tap) -> Channels:
    losses = tap.samples.powers(tap.position).sum(axis=1)
    return [("watts", losses.real), ("vars", losses.imag)]


def _all_terminals(tap: Tap) -> Channels:
    channels: Channels = []
    for letter, phasors in zip("VI", tap.samples.terminals(tap.position), strict=True):
        count, terminals, width = phasors.shape
        names = [(f"{letter}{c + 1}T{t + 1}", "Deg") for t in range(terminals) for c in range(width)]
        channels += _paired(names, _parts(phasors.reshape(count, -1), True))
    return channels


class Mode(NamedTuple):
    channels: Callable[[Tap], Channels]
    kinds: tuple[str, ...] = ()  # of the elements that it can watch; any, if there is none


MODES = {
    0: Mode(_voltages_and_currents),
    1: Mode(_powers),
    2: Mode(_tap, ("transformer", "autotrans")),
    3: Mode(lambda tap: variables(tap.samples, tap.position), ("pvsystem", "storage", "load")),
    5: Mode(_solution),
    6: Mode(_steps, ("capacitor",)),
    7: Mode(lambda tap: storage_summary(tap.samples, tap.position), ("storage",)),
    9: Mode(_losses),
    11: Mode(_all_terminals),
}
READS_DISABLED = Difference("goes on reading the voltages at an element that has been disabled", "it reads zero")


def watched_key(instrument: Instrument, circuit: Circuit) -> str:
    try:
        return circuit.find_element(instrument.watched).key
    except Mistake as mistake:
        raise Mistake(f"{instrument.key}: {mistake}") from None


class Recording:
    """What one monitor holds."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor, self.key = monitor, watched_key(monitor, monitor.circuit)
        self.names: list[str] = []
        self._pieces: list[Reals] = []
        self.mode, kind = MODES.get(monitor.mode % SEQUENCE), self.key.partition(".")[0]
        if self.mode and self.mode.kinds and kind not in self.mode.kinds:
            if monitor.mode % SEQUENCE != 3 or kind != "generator":
                raise Mistake(
                    f"{monitor.key}: mode={monitor.mode} watches a {' or '.join(self.mode.kinds)}, not {self.key}."
                )
            self.mode = None
        if self.mode is None:
            message = f"has mode={monitor.mode}, which cimflow does not record for a {kind}, so it stays empty."
            monitor.circuit.warn(message, monitor.origin, monitor.key)

    def take(self, samples: Samples, options: RunOptions, keep: bool = True) -> None:
        """Without `keep`, it only learns the names of its channels."""
        network = samples.model.network
        position = network._find(self.key)
        if self.mode is None:
            return
        if position is None or position in network._idle:  # an element that is out of service reads zero
            channels: Channels = [(name, 0.0) for name in self.names]
            if keep and self.monitor.mode % SEQUENCE in (0, 11) and self.names:
                self.monitor.circuit.differs(self.monitor.key, READS_DISABLED, self.monitor.origin)
        elif not 0 < self.monitor.terminal <= len(network._every[position].terminals):
            raise Mistake(f"{self.monitor.key}: {self.key} has no terminal {self.monitor.terminal}.")
        else:
            channels = self.mode.channels(Tap(self.monitor, samples, position, options))
        if (names := [name for name, _ in channels]) != self.names:
            if self.names and self._pieces:
                raise Mistake(f"{self.monitor.key} has other channels since {self.key} changed. Reset the monitor.")
            self.names, self._pieces = names, [np.pad(piece, ((0, 0), (0, len(names)))) for piece in self._pieces]
        if keep:
            piece = np.empty((samples.count, 2 + len(channels)))
            piece[:, 0], piece[:, 1] = np.divmod(samples.seconds, 3600)
            for column, (_, values) in enumerate(channels, 2):
                piece[:, column] = values
            self._pieces.append(piece)

    def clear(self) -> None:
        self.names, self._pieces = [], []

    @property
    def rows(self) -> Reals:
        """Hour, seconds, then the channels."""
        return np.vstack([np.zeros((0, 2 + len(self.names))), *self._pieces])

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        rows = self.rows
        table = pd.DataFrame(rows[:, 1:], columns=["seconds", *self.names])
        table.insert(0, "hour", rows[:, 0].astype(int))
        return table
