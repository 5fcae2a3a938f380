"""The branches of devices as the iteration reads them: all of one branch in one record, which fills a cache line."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..arrays import Indices, Records
from ..compilation.kernels import kernel
from ..compilation.records import record_type
from ..elements.devices import Branches
from ..model.model import Model
from ..model.ports import Ports


class Injector(Struct):
    """`elements.devices.Branches` and `model.ports.Ports` explain the fields."""

    start: np.uint32  # the port at each end
    end: np.uint32
    start_row: np.uint32  # that takes the current of that port
    end_row: np.uint32
    device: np.uint32
    law: np.uint32
    phase: int
    admittance: complex
    per_base_squared: float
    per_volt_squared: float


class Injectors(NamedTuple):
    each: Records
    laws: Records


def injectors_of(model: Model, rows: Indices | None = None) -> Injectors:
    """`rows` has the one that takes the current of each port. Without it, row 0 takes them all."""
    ports, each = model.ports, np.empty(len(model.ports.start), record_type(Injector))
    _fill(ports, model.devices.branches, np.zeros(len(ports.unknowns), np.intp) if rows is None else rows, each)
    return Injectors(each, model.devices.laws)


@kernel
def _fill(ports: Ports, branches: Branches, rows: Indices, each: Records) -> None:
    for at in range(len(each)):
        branch = each[at]
        branch.start, branch.end, branch.admittance = ports.start[at], ports.end[at], ports.admittance[at]
        branch.start_row, branch.end_row = rows[branch.start], rows[branch.end]
        branch.device, branch.law, branch.phase = branches.device[at], branches.law[at], branches.phase[at]
        branch.per_base_squared, branch.per_volt_squared = branches.per_base_squared[at], branches.per_volt_squared[at]
