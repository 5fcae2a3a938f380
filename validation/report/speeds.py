"""Speed by kind of work and size: snapshots from the harness's own timings, and the rest from the benchmarks."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import geometric_mean
from typing import NamedTuple

from ..cases import STAND_IN_GROUP
from ..cases.public import REAL_GROUPS
from ..comparison.records import Row
from .benchmarks import Race

SIZES = ("Under 100", "100 to 999", "1,000 to 9,999", "10,000 or more")  # nodes
_FIRST_OF_SIZE = (100, 1000, 10_000)
SNAPSHOTS = "Snapshot, from file to voltages"
REAL, SYNTHETIC, OTHER = "real feeders", "synthetic stand-ins", "other scripts"


class Work(NamedTuple):
    kind: str
    detail: str
    network: str = ""  # a key of `NETWORKS`, where the benchmark's name has none


# By the name of the benchmark. One that is not listed is shown under that name, so that no loss goes missing.
WORK = {
    "command": Work("Command, with its start-up", "cimflow solve", "ieee13"),
    "set_every_load": Work("Change, solve and read, in a loop", "set every load"),
    "open_or_close": Work("Change, solve and read, in a loop", "open or close a switch"),
    "volt_var": Work("Snapshot with volt-var inverters", "500 inverters, build and solve", "solar"),
    "time_series": Work("Time series", "every voltage at every step"),
    "loading": Work("Time series", "every line's and transformer's loading"),
    "month_of_summaries": Work("Time series", "a month of minutes, summaries only", "european_lv"),
    "year_as_written": Work("Time series", "a year, from file to exported meters", "ckt5"),
    "batch": Work("Batch of scenarios", "1,000 scenarios, threads", "radial"),
    "fault_levels": Work("Fault levels", "every bus"),
    "sensitivities": Work("Sensitivities", "every load, from a solution"),
    "solve_and_sensitivities": Work("Sensitivities", "every load, with the first solve"),
    "hosting_capacity": Work("Hosting capacity", "every bus; OpenDSS's time scaled from ten", "ieee8500"),
    "outages": Work("Outages", "every line and transformer"),
}
NETWORKS = {  # with their nodes
    "ieee13": ("IEEE 13", 41),
    "ieee123": ("IEEE 123", 278),
    "neutral_to_earth": ("IEEE neutral-to-earth", 378),
    "four_wire_village": ("synthetic four-wire", 403),
    "meshed_lv": ("IEEE meshed low-voltage", 1170),
    "european_lv": ("IEEE European low-voltage", 2721),
    "radial": ("synthetic radial", 3003),
    "ckt5": ("EPRI ckt5", 3437),
    "solar": ("synthetic feeder", 4000),
    "ckt24": ("EPRI ckt24", 7522),
    "ieee8500": ("IEEE 8500", 8531),
}
# The rows have these already, whole and stage by stage; and the last two race cimflow against itself.
LEFT_OUT = ("file_to_voltages", "published_table", "read", "build_and_solve", "post", "million_nodes", "second_thread")


class Speed(NamedTuple):
    kind: str
    detail: str
    network: str
    nodes: tuple[int, int] | None  # the fewest and the most
    peer: str
    peer_s: float
    speed: float  # the peer's time over cimflow's

    @property
    def size(self) -> str | None:
        return size_of(self.nodes[0]) if self.nodes else None


def size_of(nodes: int) -> str:
    return SIZES[bisect_right(_FIRST_OF_SIZE, nodes)]


def origin_of(row: Row) -> str:
    return REAL if row.group in REAL_GROUPS else SYNTHETIC if row.group == STAND_IN_GROUP else OTHER


def timed(rows: Iterable[Row]) -> list[Row]:
    """The time of a wrong answer counts for nothing."""
    return [row for row in rows if row.speedup and row.nodes and row.status == "pass"]


def of_snapshots(rows: Iterable[Row]) -> Iterator[Speed]:
    """A geometric mean for each size and origin of network."""
    alike = defaultdict(list)
    for row in sorted(timed(rows), key=lambda row: row.nodes or 0):
        alike[size_of(row.nodes or 0), origin_of(row)].append(row)
    for (_, origin), own in alike.items():
        peer_s, speed = (geometric_mean(getattr(row, name) for row in own) for name in ("opendss_total_s", "speedup"))
        nodes = own[0].nodes or 0, own[-1].nodes or 0
        detail = f"geometric mean of {len(own):,}; slower in {sum((row.speedup or 0) < 1 for row in own):,}"
        yield Speed(SNAPSHOTS, detail, origin, nodes, "OpenDSS", peer_s, speed)


def of_races(races: Iterable[Race]) -> list[Speed]:
    speeds, kinds = [], [work.kind for work in WORK.values()]
    for race in races:
        name, _, chosen = race.name.removesuffix("]").partition("[")
        if name in LEFT_OUT:
            continue
        work, words = WORK.get(name, Work(name.replace("_", " ").capitalize(), "")), chosen.split("-")
        network, nodes = NETWORKS.get(next((word for word in words if word in NETWORKS), work.network), ("", 0))
        detail = ": ".join(filter(None, [work.detail, *(word for word in words if word not in NETWORKS)]))
        peer = "OpenDSS" if race.peer.startswith("OpenDSS") else race.peer
        speeds.append(
            Speed(work.kind, detail, network, (nodes, nodes) if nodes else None, peer, race.peer_s, race.speed)
        )
        kinds.append(work.kind)
    return sorted(speeds, key=lambda each: (kinds.index(each.kind), each.nodes or (0, 0), each.detail))
