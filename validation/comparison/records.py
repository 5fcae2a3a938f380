"""What a run records. Each kind of record is one CSV file, and its fields are the columns."""

from typing import ClassVar, Literal

from msgspec import Struct

Status = Literal["pass", "fail", "diverged", "unsupported", "error", "no_reference"]
LARGE_NODES = 1000


class Record(Struct):
    FILE: ClassVar[str]

    case: str
    group: str

    @property
    def key(self) -> tuple[str, str]:
        return self.case, self.group


class Row(Record):
    """One case, whatever happened to it."""

    FILE = "validation.csv"

    status: Status = "error"
    message: str = ""
    nodes: int | None = None
    yvv_size: int | None = None
    floating_nodes: int | None = None
    floating_error_pu: float | None = None
    max_error_pu: float | None = None
    max_error_tight_pu: float | None = None
    worst_node: str = ""
    iterations: int | None = None
    opendss_iterations: int | None = None
    read_s: float | None = None
    build_s: float | None = None
    solve_s: float | None = None
    post_s: float | None = None
    total_s: float | None = None
    opendss_read_s: float | None = None
    opendss_solve_s: float | None = None
    opendss_total_s: float | None = None
    published_error_pu: float | None = None
    published_iterations: str = ""
    published_total_s: float | None = None
    published_opendss_s: float | None = None
    published_network: str = ""
    agreement_pu: float | None = None
    current_error_pu: float | None = None
    power_error_pu: float | None = None
    loss_error_pu: float | None = None
    controls: int | None = None
    controls_differing: int | None = None
    kirchhoff_mismatch: float | None = None
    series: str = ""
    series_error_pu: float | None = None
    known_difference: str = ""

    @property
    def is_large(self) -> bool:
        return (self.nodes or 0) >= LARGE_NODES

    @property
    def speedup(self) -> float | None:
        """OpenDSS's time from file to voltages over cimflow's."""
        return self.opendss_total_s / self.total_s if self.opendss_total_s and self.total_s else None


class Formulation(Record):
    """One case under one of cimflow's settings. Those that change the model are `measured`, not judged."""

    FILE = "formulations.csv"

    setting: str
    status: Literal[Status, "measured"]
    message: str = ""
    max_error_tight_pu: float | None = None
    iterations: int | None = None
    yvv_size: int | None = None
    build_solve_s: float | None = None


class Step(Record):
    """One step of a time series. A move is a control that stands elsewhere than at the step before."""

    FILE = "steps.csv"

    hour: float
    error_pu: float
    moves: int
    opendss_moves: int
    controls_differing: int


class Residual(Record):
    """One point of a convergence curve."""

    FILE = "convergence.csv"

    acceleration: str
    iteration: int
    change_pu: float


class ProfilePoint(Record):
    """One node of a large case."""

    FILE = "profiles.csv"

    node: str
    distance_m: float
    v_pu: float
    error_pu: float
    floating: bool


KINDS = (Row, Formulation, Step, Residual, ProfilePoint)
