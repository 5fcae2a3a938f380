"""Transformer, XfmrCode and AutoTrans."""

from copy import copy
from typing import Annotated, Any

from msgspec import Struct

from cimflow.network import transformers
from cimflow.network.transformers import Winding

from ..circuit import Circuit
from ..draft import DELIVERY_TAIL, RELIABILITY, Draft, Effect, ElementDraft
from ..lexer import items
from ..mistakes import MAX_WINDINGS, Mistake
from ..values import (
    Bus,
    Connection,
    Numbers,
    Phases,
    Positive,
    bus_text,
    choice,
    connection,
    node_numbers,
    terminal,
    within,
)

THERMAL = "thermal n m flrise hsrise"
ZERO_REACTANCE = (7.0, 35.0, 30.0)  # OpenDSS's stand-ins for a zero: meant as percent, but used as per unit
SOLID_EARTH = 1e-6  # ohms, for rneut=0 with xneut=0


class WindingDraft(Struct, gc=False):
    conn: Any = "wye"
    kv: float = 12.47
    kva: float = 1000.0
    tap: float = 1.0
    r: float = 0.002
    rneut: float = -1.0  # negative for none
    xneut: float = 0.0
    maxtap: float = 1.1
    mintap: float = 0.9
    numtaps: int = 32

    def winding(self, frequency_ratio: float, resistance_ratio: float) -> Winding:
        if self.kv <= 0:
            raise Mistake("each winding needs a kv above zero.")
        neutral = None if self.rneut < 0 else complex(self.rneut, self.xneut * frequency_ratio) or SOLID_EARTH + 0j
        return Winding(
            1e3 * self.kv, 1e3 * self.kva, self.conn, self.r * resistance_ratio, self.tap or 1e-4, neutral,
            self.mintap, self.maxtap, self.numtaps,
        )  # fmt: skip


def _of_winding(attribute: str, annotation: object, scale: float = 1) -> Effect:
    """The effect of a property that belongs to the active winding."""

    def effect(self: "Windings", value: float) -> None:
        setattr(self.coils[self.active], attribute, value if scale == 1 else value * scale)

    effect.__annotations__["value"] = annotation  # which says how the text is read
    return effect


def _of_windings(attribute: str, annotation: object = Numbers, scale: float = 1) -> Effect:
    """The effect of an array with an entry per winding. It leaves the last winding active."""

    def effect(self: "Windings", values: Numbers) -> None:
        for coil, value in zip(self.coils, values, strict=False):
            setattr(coil, attribute, value if scale == 1 else value * scale)
        self.active = len(self.coils) - 1
        if attribute == "kva":
            self.normhkva, self.emerghkva = 1.1 * self.coils[0].kva, 1.5 * self.coils[0].kva

    effect.__annotations__["values"] = annotation
    return effect


class Windings(Draft):
    """What a transformer shares with its code."""

    NOT_COPIED = "active pct_imag ppm_antifloat leadlag buses pairs_changed"

    phases: Phases = 3
    pct_noloadloss: float = 0.0
    pct_imag: float = 0.0
    ppm_antifloat: float = 1.0
    normhkva: float = 1100.0
    emerghkva: float = 1500.0
    active = 0
    named_pairs = (0.07, 0.35, 0.3)  # xhl, xht and xlt
    pairs: tuple[float, ...] = (0.07,)  # the short-circuit reactances in use
    pairs_changed = False

    def __init__(self, circuit: Circuit, name: str) -> None:
        super().__init__(circuit, name)
        self.coils = self.new_coils(2)

    def new_coils(self, count: int) -> list[WindingDraft]:
        return [WindingDraft() for _ in range(count)]

    def set_windings(self, count: Annotated[int, within(2, MAX_WINDINGS)]) -> None:
        """Every winding starts afresh, even if their number stays the same."""
        self.coils, self.active = self.new_coils(count), min(self.active, count - 1)
        size = count * (count - 1) // 2
        self.pairs = (self.pairs + (0.3,) * size)[:size]

    def set_wdg(self, number: int) -> None:
        if not 0 < number <= len(self.coils):
            raise Mistake(f"it has {len(self.coils)} windings.")
        self.active = number - 1

    set_conn = _of_winding("conn", Connection)
    set_kv = _of_winding("kv", float)
    set_tap = _of_winding("tap", float)
    set_pct_r = _of_winding("r", float, 0.01)
    set_rneut = _of_winding("rneut", float)
    set_xneut = _of_winding("xneut", float)
    set_maxtap = _of_winding("maxtap", float)
    set_mintap = _of_winding("mintap", float)
    set_numtaps = _of_winding("numtaps", int)
    set_conns = _of_windings("conn", Annotated[list, lambda text: list(map(connection, items(text)))])
    set_kvs = _of_windings("kv")
    set_kvas = _of_windings("kva")
    set_taps = _of_windings("tap")
    set_pct_rs = _of_windings("r", scale=0.01)

    def set_kva(self, kva: float) -> None:
        """The first winding's rating goes to all. The second's goes to the first too, where there are only two."""
        for coil in self.coils if self.active == 0 or len(self.coils) == 2 else [self.coils[self.active]]:
            coil.kva = kva
        if self.active == 0:
            self.normhkva, self.emerghkva = 1.1 * kva, 1.5 * kva

    def set_pct_loadloss(self, percent: float) -> None:
        self.coils[0].r = self.coils[1].r = percent / 200

    def set_xhl(self, percent: float) -> None:
        self.name_pair(0, percent)

    def set_xht(self, percent: float) -> None:
        self.name_pair(1, percent)

    def set_xlt(self, percent: float) -> None:
        self.name_pair(2, percent)

    set_x12, set_x13, set_x23 = set_xhl, set_xht, set_xlt

    def name_pair(self, at: int, percent: float) -> None:
        named = self.named_pairs
        self.named_pairs, self.pairs_changed = (*named[:at], 0.01 * percent, *named[at + 1 :]), True  # type: ignore[assignment]

    def set_xscarray(self, percents: Numbers) -> None:
        self.pairs = tuple(0.01 * percent for percent in (percents + (0.0,) * len(self.pairs))[: len(self.pairs)])

    def set_like(self, name: str) -> None:
        super().set_like(name)
        self.coils = list(map(copy, self.coils))
        self.active = min(self.active, len(self.coils) - 1)

    def finish(self) -> None:
        if self.pairs_changed:
            self.pairs_changed = False
            if len(self.coils) <= 3:
                self.pairs = self.named_pairs[: len(self.pairs)]


class XfmrCode(Windings):
    KIND = "xfmrcode"
    ORDER = f"""phases windings wdg conn kv kva tap %r rneut xneut conns kvs kvas taps xhl xht xlt xscarray {THERMAL}
        %loadloss %noloadloss normhkva emerghkva maxtap mintap numtaps %imag ppm_antifloat %rs x12 x13 x23 rdcohms
        seasons ratings like"""
    NO_EFFECT = f"{THERMAL} rdcohms seasons ratings"

    pairs = (0.0,)  # unlike a transformer's, it stays zero until a reactance is given


class Transformer(Windings, ElementDraft):
    KIND = "transformer"
    ORDER = f"""phases windings wdg bus conn kv kva tap %r rneut xneut buses conns kvs kvas taps xhl xht xlt xscarray
        {THERMAL} %loadloss %noloadloss normhkva emerghkva sub maxtap mintap numtaps subname %imag ppm_antifloat %rs
        bank xfmrcode xrconst x12 x13 x23 leadlag wdgcurrents core rdcohms seasons ratings {DELIVERY_TAIL}"""
    NO_EFFECT = f"{XfmrCode.NO_EFFECT} sub subname bank wdgcurrents core normamps emergamps {RELIABILITY}"
    ELEMENT = transformers.Transformer

    basefreq: Positive
    xrconst: bool = False
    leadlag: Annotated[bool, choice({"lag": False, "lead": True, "ansi": False, "euro": True}, 2)] = False

    def __init__(self, circuit: Circuit, name: str) -> None:
        super().__init__(circuit, name)
        self.buses: dict[int, str] = {}

    def set_bus(self, bus: Bus) -> None:
        self.buses[self.active] = bus

    def set_buses(self, text: Annotated[str, bus_text]) -> None:
        self.buses.update(enumerate(items(text)[: len(self.coils)]))
        self.active = len(self.coils) - 1

    def name_pair(self, at: int, percent: float) -> None:
        if percent == 0:
            percent = 100 * ZERO_REACTANCE[at]
            self.warn(f"has a reactance of zero, which OpenDSS replaces by {percent:g}%.")
        super().name_pair(at, percent)

    def set_xfmrcode(self, name: str) -> None:
        code = self.circuit.find("xfmrcode", name)
        self.phases, self.coils = code.phases, [coil.__copy__() for coil in code.coils]
        self.named_pairs, self.pairs = code.named_pairs, code.pairs
        self.normhkva, self.emerghkva = code.normhkva, code.emerghkva
        self.pct_noloadloss, self.pct_imag, self.ppm_antifloat = code.pct_noloadloss, code.pct_imag, code.ppm_antifloat
        self.active = min(self.active, len(self.coils) - 1)
        self.finish()

    def conductors(self) -> int:
        return self.phases + 1

    def element(self) -> transformers.Transformer:
        if self.coils[0].kva <= 0:
            raise Mistake("its first winding needs a kva above zero.")
        ratio, width, count = self.circuit.frequency / self.basefreq, self.conductors(), len(self.coils)
        terminals = [terminal(self.buses.get(at) or f"{self.name}_{at + 1}", self.phases, width) for at in range(count)]
        buses, nodes = zip(*terminals, strict=True)
        return self.ELEMENT(
            self.name,
            buses,
            tuple([coil.winding(ratio, ratio if self.xrconst else 1.0) for coil in self.coils]),
            self.pairs if ratio == 1 else tuple(ratio * pair for pair in self.pairs),
            nodes,
            self.phases,
            self.pct_noloadloss / 100,
            self.pct_imag / 100 / ratio,
            self.ppm_antifloat * 1e-6,
            self.leadlag,
            1e3 * self.normhkva,
            opened=self.open_conductors(count, width) if self.opened else (),
            origin=self.origin,
        )


_auto_connection = choice({"wye": "wye", "delta": "delta", "series": "wye", "y": "wye", "ln": "wye", "ll": "delta"}, 2)


class AutoTrans(Transformer):
    KIND = "autotrans"
    ORDER = f"""phases windings wdg bus conn kv kva tap %r rdcohms core buses conns kvs kvas taps xhx xht xxt xscarray
        {THERMAL} %loadloss %noloadloss normhkva emerghkva sub maxtap mintap numtaps subname %imag ppm_antifloat %rs
        bank xrconst leadlag wdgcurrents {DELIVERY_TAIL}"""
    ELEMENT = transformers.AutoTransformer

    named_pairs = (0.1, 0.35, 0.3)
    pairs = (0.1,)

    set_xhx, set_xxt = Windings.set_xhl, Windings.set_xlt
    set_conn = _of_winding("conn", Annotated[str, _auto_connection])
    set_conns = _of_windings("conn", Annotated[list, lambda text: list(map(_auto_connection, items(text)))])

    def new_coils(self, count: int) -> list[WindingDraft]:
        return [WindingDraft(kv=115.0), *super().new_coils(count - 1)]

    def conductors(self) -> int:
        return 2 * self.phases

    def element(self) -> transformers.Transformer:
        self.coils[0].conn = self.coils[1].conn = "wye"  # the series and common windings, whatever was written
        nodes = node_numbers(common := self.buses.get(1, ""))
        if len(nodes) > self.phases and nodes[self.phases]:  # one star point for all the common windings
            nodes = nodes[: self.phases] + (nodes[self.phases],) * self.phases
            self.buses[1] = ".".join(map(str, (common.partition(".")[0], *nodes)))
        return super().element()
