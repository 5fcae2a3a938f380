"""A network as a script that cimflow and OpenDSS both read."""

import os
import warnings

from cimflow.errors import Error, NetworkWarning
from cimflow.formats.dss.keywords import FORMAT_HEADING, FORMAT_VERSION
from cimflow.network.controls import InverterControl, Regulator
from cimflow.network.devices import Load
from cimflow.network.element import Element
from cimflow.network.network import Network, Options
from cimflow.network.sources import Source
from cimflow.output import replacing

from .statements import STATEMENTS
from .switchgear import write_late_switching, write_protection
from .text import Script, name, statement


def write_dss(network: Network, path: str | os.PathLike[str]) -> None:
    """Write one self-contained script that gives the same voltages, in lower case, metres and full precision."""
    text = "\n".join(_lines(network)) + "\n"
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _lines(network: Network) -> list[str]:
    options, script = network.options, Script(network)
    if not network._of(Source)[1]:
        raise Error("A script needs a voltage source, and the network has none.")
    for reason in options.snapshot_only:
        warnings.warn(f"The script that is written lacks this: {reason}", NetworkWarning, stacklevel=3)
    script.lines += [
        f"{FORMAT_HEADING} {FORMAT_VERSION}",
        "clear",
        statement("set", defaultbasefrequency=options.frequency),
    ]
    script.lines.append("new " + name(f"circuit.{options.name.replace('.', '_')}"))
    if "vsource.source" not in network:
        script.lines.append("disable vsource.source")
    if options.positive_sequence:
        script.lines.append("set cktmodel=positive")

    for element in sorted(network._every, key=lambda element: not element.terminals):  # controls come last
        _define(element, script)
    write_protection(script)
    if options.duty_control_mode:  # only that mode can part its control mode from that of the others
        script.lines += [f"set controlmode={options.control_mode or 'static'}", "set mode=duty", "set mode=snapshot"]
    for element in network._every:
        width = len(element.terminals[0][1]) if element.terminals else 0
        for conductor in () if element.key in script.left_out else getattr(element, "opened", ()):
            script.lines.append(f"open {name(element.key)} {conductor // width + 1} {conductor % width + 1}")

    daily, yearly = (script.shape(options.load_level_schedule.shape(mode)) for mode in ("daily", "yearly"))
    script.add(
        "set",
        loadmult=options.load_multiplier,
        genmult=options.generation_multiplier,
        normvminpu=options.voltage_limits[0],
        normvmaxpu=options.voltage_limits[1],
        controlmode=None if options.duty_control_mode else options.control_mode,
        maxcontroliter=options.max_control_iterations,
        defaultdaily=daily,
        defaultyearly=yearly,
        pricesignal=options.price,
        pricecurve=script.shape(options.price_shape, "priceshape"),
    )
    if options.load_level != 1 or any(isinstance(each, Load) and each.growth != 1 for each in network._every):
        script.lines.append(f"set %growth={100 * (options.load_level - 1)!r} year=2")
    if options.voltage_bases:
        script.add("set", voltagebases=[base / 1e3 for base in options.voltage_bases])
    script.lines.append("calcvoltagebases" if options.voltage_bases else "makebuslist")
    write_late_switching(script)
    if options.snapshot_time:
        script.add("set", time=divmod(options.snapshot_time, 3600))
    if options.snapshot_step != Options().snapshot_step:
        script.add("set", stepsize=options.snapshot_step)
    buses = script.nodes
    script.lines += [
        statement("setkvbase", bus=bus, kvln=base / 1e3) for bus, base in options.bus_bases.items() if bus in buses
    ]
    script.lines += [
        statement("setbusxy", bus=bus, x=x, y=y) for bus, (x, y) in options.coordinates.items() if bus in buses
    ]
    return script.lines


def _define(element: Element, script: Script) -> None:
    """What takes no part in a solve is left out if it cannot be written, since the voltages do not depend on it."""
    if isinstance(element, InverterControl) and script.left_out.issuperset(element.inverters):
        return  # without a list it would take every inverter
    try:
        if type(element) not in STATEMENTS:
            raise Error(element.located("has no counterpart in a script."))
        STATEMENTS[type(element)](element, script)
    except Error as error:
        if element.key in script.in_service:
            raise
        script.left_out.add(element.key)
        warnings.warn(f"The script that is written lacks this: {error}", NetworkWarning, stacklevel=4)
    else:
        if not element.in_service or _is_fatally_idle(element, script):
            script.lines.append(f"disable {name(element.key)}")


def _is_fatally_idle(control: Element, script: Script) -> bool:
    """OpenDSS crashes, or loses its solution, on these controls when nothing of theirs is in service."""
    if isinstance(control, Regulator):
        return control.transformer not in script.in_service
    return isinstance(control, InverterControl) and script.in_service.isdisjoint(control.inverters)
