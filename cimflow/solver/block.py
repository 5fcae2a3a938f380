"""The arrays in which a block of scenarios is solved."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Reals, Records, Siemens
from ..elements.inverters import SUPPLY
from ..linear import lanes
from ..linear.patterns import Matrix, take_values
from ..linear.solvers import SOLVERS, Compiled, Singular
from ..model.model import Model
from ..model.parts import Parts, Placing, Stands, place, unplaced
from ..model.singular import undetermined
from .anderson import DEPTH, History
from .injectors import Injectors, injectors_of
from .iteration import Drive, Iterate, Respond, Rows, Rules
from .responses import Responses

WIDTH = 8  # scenarios in a block: one AVX-512 register of doubles


class Workspace(NamedTuple):
    """All that kernels need to solve a block."""

    # From the model
    branches: Injectors
    parts: Parts
    fixed: Siemens
    rules: Rules
    # From the solver's order of rows
    rows: Rows
    drive: Drive
    row_of: Indices  # per unknown
    # What changes with the parts
    matrix: Matrix
    placing: Placing
    # What changes with every solve
    supply: Records  # lanes x inverters
    state: Iterate


class Block:
    """One thread's matrix, factors and iterates for a model."""

    def __init__(self, model: Model, width: int, stands: Stands) -> None:
        self.model, self.width = model, width
        self.solver = SOLVERS[model.settings.linear_solver](model.plan, model.is_needed)
        self.matrix, self.placing = model.layout.matrix(model.fixed.copy()), unplaced(model.parts)
        if model.factors and isinstance(self.solver, Compiled):
            self.solver.take_over(model.factors)
            self.matrix.stale.fill(False)
        self.supply, self.state = np.zeros((width, len(model.devices.limits)), SUPPLY), _empty_iterate(model, width)
        self._settle_in(stands)

    def adopt(self, revised: Model, stands: Stands) -> None:
        """Go over to a model of the same structure. Only the rows of the factors that differ are worked out again."""
        if revised.fixed is not self.model.fixed:
            take_values(self.matrix, self.model.fixed, revised.fixed)
        if revised.fixed is not self.model.fixed or revised.parts is not self.model.parts:
            self.placing = unplaced(revised.parts)
        self.model = revised
        self._settle_in(stands)

    def _settle_in(self, stands: Stands) -> None:
        model = self.model
        if model.motions:
            place(model.parts, stands, model.fixed, self.placing, self.matrix)
        self.responses = Responses(model.responders, model.devices, model.ports) if model.responders.teams else None
        self.factorise()

    def factorise(self) -> None:
        """Bring the factors up to date with the matrix, and lay out the workspace for their order of rows."""
        model, solver = self.model, self.solver
        try:
            if np.count_nonzero(self.matrix.stale):
                solver.factorise(self.matrix)
        except Singular:
            raise undetermined(self.matrix, model.nodes, model.unknowns) from None
        if self.width > 1 and isinstance(solver, Compiled) and model.is_needed[model.parts.unknowns].all():
            solver.shorten()
        ports, sources, settings, responding = (
            model.ports.unknowns,
            model.sources,
            model.settings,
            model.responders.devices,
        )
        tracked, weight = solver.unknown[ports], np.zeros(len(ports) + len(responding))
        weight[: len(ports) - 1] = 1 / model.levels.bases[model.unknowns.first_node[ports[:-1]]]
        no_load = model.levels.unloaded[ports]
        self.respond: Respond = None
        if self.responses:
            tracked = np.append(tracked, model.unknowns.size + 1 + np.arange(len(responding)))
            no_load = np.append(no_load, -model.ports.linear_power[responding])
            weight[len(ports) :] = own = self._response_weights(self.responses)
            rest = own, settings.tolerance, lanes.zeros(len(self.state.change), self.width)
            self.respond = partial(self.responses.respond, solver, self.state, self.supply, *rest)
        self.workspace = Workspace(
            injectors_of(model, solver.equation[ports]),
            model.parts,
            model.fixed,
            Rules(float(settings.tolerance), int(settings.max_iterations), DEPTH if model.is_accelerated else 0),
            Rows(len(ports), tracked.astype(np.uint32), weight, no_load, solver.first_active),
            Drive(solver.equation[sources.unknowns], sources.owner, sources.currents),
            solver.unknown,
            self.matrix,
            self.placing,
            self.supply,
            self.state,
        )

    def _response_weights(self, responses: Responses) -> Reals:
        sources = self.model.sources
        return responses.weights(self.solver, self.solver.solved(sources.unknowns, sources.own_currents()))

    def worst_node(self) -> str:
        """The node that moved most in the last step of the first lane."""
        model, ports, rows = self.model, self.model.ports.unknowns[:-1], self.workspace.rows
        image, guess = (lanes.as_complex(each)[:, 0] for each in (self.state.voltage[rows.unknown], self.state.guess))
        with np.errstate(invalid="ignore"):
            moves = (np.abs(image - guess) * rows.weight)[: len(ports)]
        return model.nodes.names[model.unknowns.first_node[ports[moves.argmax()]]]


def _empty_iterate(model: Model, width: int) -> Iterate:
    rows, responding = model.unknowns.size + 1, len(model.responders.devices)
    tracked = len(model.ports.unknowns) + responding
    return Iterate(
        lanes.zeros(len(model.devices.units), width),
        lanes.real_zeros(2, width),
        lanes.real_zeros(len(model.sources.levels), width),
        lanes.zeros(len(model.ports.start), width),
        lanes.zeros(tracked, width),
        lanes.empty(tracked, width),
        lanes.zeros(rows + responding, width),
        lanes.zeros(rows, width),
        lanes.real_zeros(1, width),
        lanes.real_zeros(2, width),
        History.empty(tracked, width),
    )
