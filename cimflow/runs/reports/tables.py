"""The content of each report, with OpenDSS's columns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import VoltAmperes
from ...network.delivery import Capacitor, Fault, Reactor
from ...network.devices import Device
from ...network.element import SQRT3, Element
from ...network.sources import CurrentSource, Source
from ...network.transformers import AutoTransformer, Transformer
from ..meters import Registers, core_factors, excess_share
from ..monitors import Recording
from ..ratings import DELIVERY, ratings
from ..samples import TO_SEQUENCES, Samples, phases_of
from ..study import Study

Row = Sequence[str | float]
CLASS_NAMES = {"pvsystem": "PVSystem", "autotrans": "AutoTrans"}


class Table(NamedTuple):
    header: list[str]
    rows: Sequence[Row]  # one may be shorter than the header
    heading: str = ""  # the first line of its file, where that is not just the header


def _headed(heading: str, rows: Sequence[Row]) -> Table:
    """With OpenDSS's own spaces, which a program that reads the file takes as part of each name."""
    return Table([name.strip() for name in heading.split(",")], rows, heading)


def _label(element: Element) -> str:
    kind, _, name = element.key.partition(".")
    return f"{CLASS_NAMES.get(kind, kind.capitalize())}.{name.upper()}"


def _among(samples: Samples, *families: type | tuple[type, ...]) -> Iterator[tuple[int, Element]]:
    """The elements in service, family by family, and in the script's order within each."""
    every = samples.model.network._every
    return (
        (at, each)
        for family in families
        for at, each in enumerate(every)
        if isinstance(each, family) and each.in_service
    )


def _polar(phasors: np.ndarray) -> list[float]:
    return np.column_stack([np.abs(phasors), np.angle(phasors, deg=True)]).ravel().tolist()


def voltages(study: Study, option: str) -> Table:
    samples = study.solved()
    nodes, volts = samples.model.nodes, samples.volts[0, samples.model.unknowns.of_node]
    sizes, angles, numbers = np.abs(volts).tolist(), np.angle(volts, deg=True).tolist(), nodes.number.tolist()
    widest, rows = int(np.diff(nodes.first_of_bus).max()), []
    for bus in nodes.buses:
        base, own = study.base_of(bus), sorted(nodes.of_bus(bus), key=numbers.__getitem__)
        cells = [x for at in own for x in (numbers[at], sizes[at], angles[at], sizes[at] / base if base else 0)]
        rows.append([bus.upper(), SQRT3 * base / 1e3, *cells, *[0] * 4 * (widest - len(own))])
    names = [f"{what}{at + 1}" for at in range(widest) for what in ("Node", "Magnitude", "Angle", "pu")]
    return Table(["Bus", "BasekV", *names], rows)


def line_to_line(study: Study) -> Table:
    assert study.result
    frame = study.result.line_to_line
    return Table(list(frame.columns), frame.to_numpy().tolist())


def currents(study: Study, option: str) -> Table:
    samples = study.solved()
    shapes = [(len(ends), len(ends[0][1])) for each in samples.model.network._every if (ends := each.terminals)]
    terminals, width = np.max([(2, 1), *shapes], axis=0)
    rows: list[Row] = []
    for position, element in _among(samples, (Source, CurrentSource), DELIVERY, Fault, Device):
        own, amperes = samples.terminals(position)[1][0], np.zeros((terminals, width + 1), complex)
        amperes[: len(own), : own.shape[1]], amperes[: len(own), -1] = own, own.sum(axis=1)
        rows.append([_label(element), *_polar(amperes.ravel())])
    header = ["Element"]
    for terminal in range(1, terminals + 1):
        header += [f"{what}{terminal}_{at + 1}" for at in range(width) for what in ("I", "Ang")]
        header += [f"Iresid{terminal}", f"AngResid{terminal}"]
    return Table(header, rows)


def powers(study: Study, option: str) -> Table:
    samples, rows = study.solved(), list[Row]()
    unit = 1e6 if option.startswith("m") else 1e3
    for position, element in _among(samples, DELIVERY, Device):
        for terminal, power in enumerate((_listed_powers(study, position, element) / unit).tolist(), 1):
            limits = ratings(element, study.circuit) if terminal == 1 and isinstance(element, DELIVERY) else ()
            excess = [power * excess_share(samples, position, limit)[0] for limit in limits]
            beyond = [abs(part) for each in excess for part in (each.real, each.imag)]
            rows.append([_label(element), terminal, power.real, power.imag, *beyond])
    flows = "P(MW), Q(Mvar)," if unit == 1e6 else "P(kW), Q(kvar), "
    return _headed(f"Element, Terminal, {flows} P_Normal, Q_Normal, P_Emergency, Q_Emergency", rows)


def _listed_powers(study: Study, position: int, element: Element) -> VoltAmperes:
    samples = study.solved()
    own = samples.powers(position)[0]
    if isinstance(element, AutoTransformer):
        volts, amperes = (each[0, 1].reshape(2, -1) for each in samples.terminals(position))
        own[1] = samples.model.network.options.power_scale * volts[0] @ amperes.sum(axis=0).conj()
        study.circuit.warn(
            "has at terminal 2 only the power that its series winding conducts, as in OpenDSS's report.",
            about=element.key,
        )
    return own


def losses(study: Study, option: str) -> Table:
    samples, rows = study.solved(), list[Row]()
    for position, element in _among(samples, DELIVERY):
        total, core = samples.powers(position)[0].sum(), _core_loss(study, position, element)
        rows.append(
            [_label(element), *(part for loss in (total, total - core, core) for part in (loss.real, loss.imag))]
        )
    return _headed("Element,  Total(W), Total(var),  I2R(W), I2X(var), No-load(W), No-load(var)", rows)


def _core_loss(study: Study, position: int, element: Element) -> complex:
    samples = study.solved()
    stamps, volts = samples.model.stamps, samples.voltages(position)[0]
    if isinstance(element, Transformer):
        shunt = stamps.shunt[stamps.entries(position)].reshape(len(volts), -1)
        return complex(core_factors(samples, position)[0] * volts @ (shunt @ volts).conj())
    if isinstance(element, Reactor) and element.terminals[-1][0] == element.bus:
        ohms = study.circuit.drafts["reactor"][element.name].rp
        return (
            samples.model.network.options.power_scale * (np.abs(volts[: element.phases]) ** 2).sum() / ohms
            if ohms
            else 0j
        )
    return 0j


def overloads(study: Study, option: str) -> Table:
    samples, rows = study.solved(), list[Row]()
    for position, element in _among(samples, DELIVERY):
        (normal, emergency), amperes = ratings(element, study.circuit), samples.terminals(position)[1][0, 0]
        # Of fewer than three phases, OpenDSS looks at the first alone.
        is_three = phases_of(element) >= 3
        zero, positive, negative = np.abs(amperes[:3] @ TO_SEQUENCES) if is_three else (0.0, abs(amperes[0]), 0.0)
        largest = np.abs(amperes[: 3 if is_three else 1]).max()
        if isinstance(element, Capacitor) or max(normal, emergency) <= 0 or not largest > min(normal, emergency):
            continue
        kva, share = abs(samples.powers(position)[0, 0]) / 1e3, 100 / positive if positive else 0.0
        beyond = (largest - normal, kva * (largest / normal - 1), 100 * largest / normal) if normal > 0 else (0, 0, 0)
        urgent = 100 * largest / emergency if emergency > 0 else 0
        rows.append([_label(element), 1, positive, *beyond, urgent, negative, negative * share, zero, zero * share])
    return _headed("Element, Terminal,  I1, AmpsOver, kVAOver, %Normal, %Emergency, I2, %I2/I1, I0, %I0/I1", rows)


def taps(study: Study, option: str) -> Table:
    course, rows = study.standing.course, []
    assert course
    turned = course.reversed_regulators()
    for control in (each for each in study.circuit.drafts["regcontrol"].values() if each.transformer):
        coil, is_turned = control.transformer.coils[control.tapwinding - 1], control.key in turned
        step = (coil.maxtap - coil.mintap) / coil.numtaps
        rows.append([
            control.transformer.name, control.name, coil.tap, coil.mintap, coil.maxtap, step,
            round((coil.tap - (coil.maxtap + coil.mintap) / 2) / step), control.tapwinding,
            "Reverse" if is_turned and not control.cogen else "Forward", str(is_turned and control.cogen),
        ])  # fmt: skip
    return Table("Name RegControl Tap Min Max Step Position Winding Direction CogenMode".split(), rows)


def meters(study: Study, chosen: Sequence[Registers]) -> Table:
    """The first meter's names head the registers of all, as in OpenDSS."""
    circuit, names = study.circuit, chosen[0].names
    rows: list[Row] = [
        [circuit.year, "", circuit.clock.hour, each.meter.name.upper(), *each.values.tolist()] for each in chosen
    ]
    front = ["Year", "LDCurve", "Hour", "Meter"]
    return Table(front + names, rows, ", ".join([*front, *(f'"{name}"' for name in names)]))


def monitor(recording: Recording) -> Table:
    header = ["hour", "t(sec)", *recording.names]
    return Table(header, recording.rows.tolist(), ",".join(f'"{name}"' if " " in name else name for name in header))


def fault_study(study: Study, option: str) -> Table:
    rows = [[bus.upper(), *amperes.tolist()] for bus, amperes in study.fault_currents.items()]
    return _headed("Bus,  3-Phase,  1-Phase,  L-L", rows)
