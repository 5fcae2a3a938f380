"""The currents of a script's fault study, as OpenDSS reports them.

Unlike `short_circuit`, that study starts from the voltages of the power flow, and counts neutrals as phases.
"""

import numpy as np

from ..arrays import Reals
from ..studies.planning.faults import equivalents, line_to_earth, line_to_line, star_to_earth, unfaulted_model
from .course import Course

FAULT_OHMS = 1e-4  # between two nodes, or a node and earth; the fault of all nodes together has none


def fault_currents(course: Course) -> dict[str, Reals]:
    """By bus, after a snapshot: the most amperes with all nodes to earth, with one, and with one to the next."""
    assert course.result
    solved = course.result._solution
    model = unfaulted_model(course.model.network._replacing(course.moved()), course.model.settings)
    before = dict(zip(solved.nodes.names, solved.voltages.tolist(), strict=False))
    voltages = np.array([before[node] for node in model.nodes.names])
    found: dict[str, Reals] = {bus: np.zeros(3) for bus in solved.nodes.buses}
    for buses, nodes, _, impedances in equivalents(model, model.islands.is_fed[model.unknowns.of_node[:-1]]):
        volts, own = voltages[nodes], np.arange(nodes.shape[1])
        currents = (
            np.abs(star_to_earth(volts, impedances)).max(axis=1),
            line_to_earth(volts, impedances, FAULT_OHMS),
            line_to_line(volts, impedances, FAULT_OHMS, (own, np.roll(own, -1))),
        )
        found |= zip(model.nodes.bus_names[buses], np.column_stack(currents), strict=True)
    return found
