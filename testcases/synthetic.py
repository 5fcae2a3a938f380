"""A seeded generator of distribution networks of any size, laid out and written like the SMART-DS ones.

A 230 kV grid feeds 69 kV bulk stations, each of those some 12.47 kV substations, and each substation some feeders.
A feeder is a branching three-phase trunk with switches, a capacitor bank, commercial customers at 480 V and fused
single-phase laterals. On the laterals, centre-tapped transformers supply houses over triplex cable.
"""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from random import Random
from typing import TextIO

NODES_PER_FEEDER = 3000
FEEDERS_PER_SUBSTATION = 4
SUBSTATIONS_PER_BULK_STATION = 5
PARTS = ("LineCodes", "Lines", "Transformers", "Loads", "Capacitors")
ABC = ".1.2.3"
LEGS = ".1.2"

# name: conductors, then (own, mutual) resistance and reactance in ohm/km and capacitance in nF/km, then amperes
LINE_CODES = {
    "3P_OH_ACSR_795_69kV": (3, (0.1391, 0.0583), (0.8172, 0.3865), (7.912, -1.274), 900),
    "3P_OH_ACSR_477": (3, (0.2187, 0.0954), (0.6413, 0.2738), (9.764, -2.318), 660),
    "3P_UG_AL_750": (3, (0.2214, 0.1176), (0.1638, 0.0121), (412.6, 0.0), 610),
    "3P_OH_ACSR_4/0": (3, (0.4046, 0.1182), (0.7305, 0.2947), (8.931, -1.965), 350),
    "1P_OH_ACSR_2": (1, (1.1237, 0.0), (0.8916, 0.0), (7.214, 0.0), 180),
    "1P_UG_AL_1/0": (1, (0.8352, 0.0), (0.3671, 0.0), (208.3, 0.0), 200),
    "3P_LV_AL_350": (3, (0.2671, 0.0893), (0.2214, 0.1327), (54.81, -11.62), 420),
    "TPX_AL_4/0": (2, (0.4862, 0.2148), (0.2367, 0.1452), (40.73, -19.86), 300),
    "TPX_AL_2/0": (2, (0.7284, 0.2963), (0.2951, 0.1978), (38.62, -18.47), 230),
    "TPX_AL_1/0": (2, (0.9073, 0.3618), (0.4126, 0.3139), (36.14, -16.72), 200),
    "switch_3": (3, (0.4, 0.0), (0.2, 0.0), (0.0, 0.0), 600),
    "fuse_1": (1, (2.0, 0.0), (0.2, 0.0), (0.0, 0.0), 100),
}
TRUNK_CODES = ("3P_OH_ACSR_477", "3P_OH_ACSR_477", "3P_UG_AL_750")
LATERAL_CODES = ("1P_OH_ACSR_2", "1P_UG_AL_1/0")
SERVICE_CODES = ("TPX_AL_2/0", "TPX_AL_1/0")

# kVA: percent resistance of the primary, percent no-load loss, percent reactance from the primary to each leg
SERVICE_TRANSFORMERS = {
    15: (0.34, 0.51, 1.8),
    25: (0.29, 0.44, 2.1),
    50: (0.25, 0.36, 2.25),
    75: (0.22, 0.31, 2.4),
}


def write_feeder(folder: Path, nodes: int, seed: int) -> Path:
    """Write a network of about `nodes` nodes into `folder`, and return its master script."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        files = {part: stack.enter_context((folder / f"{part}.dss").open("w", encoding="ascii")) for part in PARTS}
        files["LineCodes"].writelines(_line_code(name) for name in LINE_CODES)
        _Region(files, Random(seed)).grow(nodes)
    master = folder / "Master.dss"
    commands = [
        f"! A synthetic network of about {nodes} nodes, from seed {seed}.",
        "Clear",
        "New Circuit.region bus1=grid pu=1.03 basekV=230 R1=0.05 X1=0.6 R0=0.1 X0=0.9",
        *(f"Redirect {part}.dss" for part in PARTS),
        "Set Voltagebases=[0.208, 0.48, 12.47, 69, 230]",
        "Calcvoltagebases",
    ]
    master.write_text("\n".join(commands) + "\n", encoding="ascii")
    return master


def _line_code(name: str) -> str:
    size, *pairs, amperes = LINE_CODES[name]
    resistance, reactance, capacitance = (
        " | ".join(" ".join(str(own if row == column else mutual) for column in range(size)) for row in range(size))
        for own, mutual in pairs
    )
    return (
        f"New Linecode.{name} units=km nphases={size} Faultrate=0.1 Rmatrix=({resistance}) Xmatrix=({reactance})"
        f" Cmatrix=({capacitance}) normamps={amperes:.1f}\n"
    )


class _Region:
    """Writes each element as it is drawn, so that memory does not grow with the network."""

    def __init__(self, files: Mapping[str, TextIO], random: Random) -> None:
        self.files = files
        self.random = random
        self.buses = 0
        self.nodes = 3

    def grow(self, nodes: int) -> None:
        feeders = math.ceil(nodes / NODES_PER_FEEDER)
        for feeder in range(feeders):
            if feeder % (FEEDERS_PER_SUBSTATION * SUBSTATIONS_PER_BULK_STATION) == 0:
                bulk = self.step_down("grid", "wye", 230, 69, kva=150_000, xhl=9)
            if feeder % FEEDERS_PER_SUBSTATION == 0:
                incomer = self.line(bulk, ABC, "hv", "3P_OH_ACSR_795_69kV", self.random.uniform(1, 5))
                substation = self.step_down(incomer, "delta", 69, 12.47, kva=30_000, xhl=7)
            self.feeder(substation, until=nodes * (feeder + 1) // feeders)

    def feeder(self, substation: str, until: int) -> None:
        """Extend a trunk, with customers on every bus, until the region has `until` nodes."""
        trunk = [self.switch(substation, ABC, "breaker")]
        demand = {".1": 0.0, ".2": 0.0, ".3": 0.0}
        while self.nodes < until:
            bus = trunk[-1] if self.random.random() < 0.8 else self.random.choice(trunk)
            if self.random.random() < 0.15:
                bus = self.switch(bus, ABC, "disconnect")
            code = self.random.choice(TRUNK_CODES) if len(trunk) < 30 else "3P_OH_ACSR_4/0"
            trunk.append(self.line(bus, ABC, "mv", code, self.random.uniform(0.05, 0.3)))
            if self.random.random() < 0.2:
                self.business(trunk[-1])
            lightest = min(demand, key=demand.__getitem__)
            demand[lightest] += self.lateral(trunk[-1], lightest, until)
        bank = trunk[len(trunk) // 2]
        self.files["Capacitors"].write(f"New Capacitor.c_{bank} bus1={bank} phases=3 Kv=12.47 conn=Wye Kvar=450.0\n")
        if len(trunk) > 2:
            self.connect("tie", trunk[-1], trunk[1], ABC, "switch_3", 0.001, "switch=y enabled=n")

    def lateral(self, start: str, phase: str, until: int) -> float:
        """A fused single-phase branch; returns its kW."""
        code = self.random.choice(LATERAL_CODES)
        bus, kw = self.switch(start, phase, "fuse"), 0.0
        for _ in range(self.random.randint(1, 7)):
            bus = self.line(bus, phase, "mv", code, self.random.uniform(0.03, 0.15))
            kw += self.street(bus, phase)
            if self.nodes >= until:
                break
        return kw

    def street(self, primary: str, phase: str) -> float:
        """A centre-tapped transformer and the houses that it supplies; returns their kW."""
        houses = [self.random.triangular(0.8, 8, 2.5) for _ in range(self.random.randint(1, 8))]
        kva = next(size for size in SERVICE_TRANSFORMERS if size >= 1.15 * sum(houses))
        resistance, no_load, reactance = SERVICE_TRANSFORMERS[kva]
        secondary = self.new_bus("lv", LEGS)
        rating = f"kva={kva:.1f} EmergHKVA={1.5 * kva}"
        self.files["Transformers"].write(
            f"New Transformer.tr(r:{primary}-{secondary}) phases=1 windings=3 %loadloss={3 * resistance:.2f}"
            f" %Noloadloss={no_load} normhkva={1.1 * kva:.1f}"
            f" wdg=1 conn=wye bus={primary}{phase} Kv=7.2 {rating} %r={resistance}"
            f" wdg=2 conn=wye bus={secondary}.1.0 Kv=0.12 {rating} %r={2 * resistance}"
            f" wdg=3 conn=wye bus={secondary}.0.2 Kv=0.12 {rating} %r={2 * resistance}"
            f" XHL={reactance} XLT={reactance / 1.5:.1f} XHT={reactance}\n"
        )
        pedestal = secondary
        for number, kw in enumerate(houses):
            if number % 2 == 0:  # two houses to a pedestal, two pedestals to a run
                start = secondary if number % 4 == 0 else pedestal
                pedestal = self.line(start, LEGS, "lv", "TPX_AL_4/0", self.random.uniform(0.01, 0.04))
            house = self.line(pedestal, LEGS, "lv", self.random.choice(SERVICE_CODES), self.random.uniform(0.004, 0.03))
            kvar = kw * self.random.uniform(0.15, 0.45)
            for leg in (1, 2):
                self.load(f"{house}_{leg}", f"{house}.{leg}", 1, 0.12, kw / 2, kvar / 2)
        return sum(houses)

    def business(self, primary: str) -> None:
        kva = self.random.choice((75, 150, 300))
        secondary = self.step_down(primary, self.random.choice(("wye", "delta")), 12.47, 0.48, kva, xhl=3.5)
        meter = self.line(secondary, ABC, "lv", "3P_LV_AL_350", self.random.uniform(0.01, 0.04))
        kw = kva * self.random.uniform(0.2, 0.6)
        self.load(meter, meter + ABC, 3, 0.48, kw, kw * self.random.uniform(0.25, 0.45))

    def step_down(self, primary: str, conn: str, high_kv: float, low_kv: float, kva: int, xhl: float) -> str:
        secondary = self.new_bus("lv" if low_kv < 1 else "sb", ABC)
        self.files["Transformers"].write(
            f"New Transformer.tr(r:{primary}-{secondary}) phases=3 windings=2 %Noloadloss=0.2"
            f" wdg=1 conn={conn} bus={primary} Kv={high_kv} kva={kva:.1f} %r=0.35"
            f" wdg=2 conn=wye bus={secondary} Kv={low_kv} kva={kva:.1f} %r=0.35 XHL={xhl}\n"
        )
        return secondary

    def load(self, name: str, terminal: str, phases: int, kv: float, kw: float, kvar: float) -> None:
        self.files["Loads"].write(
            f"New Load.load_{name} conn=wye bus1={terminal} kV={kv} Vminpu=0.8 Vmaxpu=1.2 model=1"
            f" kW={kw} kvar={kvar} Phases={phases}\n"
        )

    def line(self, start: str, wires: str, level: str, code: str, km: float) -> str:
        end = self.new_bus(level, wires)
        self.connect("l", start, end, wires, code, km, "switch=n enabled=y")
        return end

    def switch(self, start: str, wires: str, kind: str) -> str:
        end = self.new_bus("sw", wires)
        self.connect(kind, start, end, wires, "switch_3" if wires == ABC else "fuse_1", 0.001, "switch=y enabled=y")
        return end

    def connect(self, kind: str, start: str, end: str, wires: str, code: str, km: float, state: str) -> None:
        self.files["Lines"].write(
            f"New Line.{kind}(r:{start}-{end}) Units=km Length={km:.6g} bus1={start}{wires} bus2={end}{wires}"
            f" {state} phases={wires.count('.')} Linecode={code}\n"
        )

    def new_bus(self, level: str, wires: str) -> str:
        self.buses += 1
        self.nodes += wires.count(".")
        return f"r1u{level}{self.buses}"
