"""The many ways of writing one object in a script."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random


@dataclass(frozen=True)
class Triangle:
    """The rows of a symmetric matrix, up to its diagonal."""

    rows: list[list[float]]


Value = bool | int | float | str | Sequence[float] | Sequence[str] | Triangle
Properties = list[tuple[str, Value]]

# Properties that are neighbours in OpenDSS's list for the class, so that each may follow the last without its name.
NEIGHBOURS = {
    "Vsource": "bus1 basekv pu angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0",
    "Isource": "bus1 amps angle frequency phases",
    "Fault": "bus1 bus2 phases r",
    "Line": "bus1 bus2 linecode length phases r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch rg xg rho geometry",
    "LineCode": "nphases r1 x1 r0 x0 c1 c0 units rmatrix xmatrix cmatrix basefreq",
    "LineGeometry": "nconds nphases cond wire x h units",
    "LineSpacing": "nconds nphases x h units",
    "Transformer": "phases windings wdg bus conn kv kva tap %r rneut xneut buses conns kvs kvas taps xhl xht xlt",
    "Capacitor": "bus1 bus2 phases kvar kv conn cmatrix cuf r xl harm numsteps states",
    "Reactor": "bus1 bus2 phases kvar kv conn rmatrix xmatrix parallel r x rp z1 z2 z0",
    "Load": "phases bus1 kv kw pf model",
    "Generator": "phases bus1 kv kw pf kvar model vminpu vmaxpu",
    "PVSystem": "phases bus1 kv irradiance pmpp %pmpp temperature pf conn kvar kva",
    "Storage": "phases bus1 kv conn kw kvar pf kva",
    "RegControl": "transformer winding vreg band ptratio ctprim r x bus delay reversible revvreg revband",
    "CapControl": "element terminal capacitor type ptratio ctratio onsetting offsetting delay",
}

# The fewest letters that still mean the property, in every class above that has it.
SHORTEST = {
    **{"phases": 2, "nphases": 3, "windings": 4, "length": 3, "linecode": 5, "units": 2, "geometry": 3},
    **{"rmatrix": 2, "xmatrix": 2, "cmatrix": 2, "model": 4, "vminpu": 5, "vmaxpu": 5, "angle": 2, "basekv": 5},
    **{"%loadloss": 2, "%noloadloss": 2, "%imag": 2, "ppm_antifloat": 3, "leadlag": 4, "numsteps": 4},
    **{"irradiance": 3, "transformer": 2, "ptratio": 3, "onsetting": 2, "offsetting": 3, "enabled": 3},
}
SYNONYMS = {"wye": ("wye", "y", "ln"), "delta": ("delta", "d", "ll")}
TRUTHS = {True: ("yes", "y", "true", "t"), False: ("no", "n", "false", "f")}
QUOTES = ("[]", "[]", "()", '""', "''", "{}")


class Speller:
    """Writes commands in a manner that changes from one object to the next."""

    def __init__(self, random: Random) -> None:
        self.random = random

    def new(self, kind: str, name: str, essential: Properties, further: Properties) -> list[str]:
        """The lines that define an object. It is valid with `essential` alone, so `further` may come in later edits."""
        cuts = sorted(self.random.sample(range(len(further)), min(len(further), self.random.choice((0, 0, 1, 2)))))
        first, *later = (further[start:end] for start, end in zip([0, *cuts], [*cuts, len(further)], strict=True))
        keyword = "object=" if self.random.random() < 0.05 else ""
        opening = f"{self._cased('New')} {keyword}{self._cased(f'{kind}.{name}')}"
        if kind == "Circuit":
            kind, name = "Vsource", "source"
        lines = [f"{opening} {self._properties(kind, essential + first)}{self._comment()}"]
        for properties in later:
            lines += self._edit(kind, name, properties)
        return lines

    def edit(self, key: str, properties: Properties) -> str:
        """A line that changes an object, wherever it stands."""
        return f"{self._cased(f'Edit {key}')} {self._properties(key.partition('.')[0], properties)}"

    def _edit(self, kind: str, name: str, properties: Properties) -> list[str]:
        text = self._properties(kind, properties)
        target = self._cased(f"{kind}.{name}")
        ways = [[f"~ {text}"]] * 4 + [[f"More {text}"], [f"m {text}"], [f"Edit {target} {text}"]]
        ways += [[f"{target}.{text}"], [f"BatchEdit {kind}.^{name}$ {text}"]]
        return self.random.choice(ways)

    def _properties(self, kind: str, properties: Properties) -> str:
        order = NEIGHBOURS.get(kind, "").split()
        successor = dict(pairwise(order))
        positional = self.random.random() < 0.25
        equals = self.random.choice(("=",) * 8 + (" = ", "= "))
        words, previous = [], ""
        for name, value in properties:
            if positional and successor.get(previous) == name:
                words.append(self._value(value))
            else:
                words.append(f"{self._name(kind, name)}{equals}{self._value(value)}")
            previous = name
        return self.random.choice((" ",) * 6 + (", ", "  ", "\t")).join(words)

    def _name(self, kind: str, name: str) -> str:
        if kind in NEIGHBOURS and name in SHORTEST and self.random.random() < 0.15:
            name = name[: self.random.randint(SHORTEST[name], len(name))]
        return self._cased(name)

    def _value(self, value: Value) -> str:
        match value:
            case bool():
                return self._cased(self.random.choice(TRUTHS[value]))
            case int():
                return str(value)
            case float():
                return self._number(value)
            case str():
                word = self._word(value)
                return self._quoted(word) if self.random.random() < 0.05 else word
            case Triangle(rows):
                if self.random.random() < 0.3:
                    rows = [row + [below[index] for below in rows[index + 1 :]] for index, row in enumerate(rows)]
                return self._quoted(" | ".join(self._items(row) for row in rows))
            case _:
                return self._quoted(self._items(value))

    def _items(self, items: Sequence[float] | Sequence[str]) -> str:
        words = (self._word(item) if isinstance(item, str) else f"{item:.6g}" for item in items)
        return self.random.choice((" ", " ", ", ")).join(words)

    def _number(self, value: float) -> str:
        value = float(f"{value:.5g}")
        if self.random.random() < 0.92:
            return f"{value:g}"
        sums = [f"{value * 4:.10g} 4 /", f"{value / 2:.10g} 2 *", f"2 {value * 2:.10g} swap /", f"{value:g} 0 +"]
        return self.random.choice([f"{value:.4E}", *map(self._quoted, sums)])

    def _word(self, word: str) -> str:
        return self._cased(self.random.choice(SYNONYMS.get(word, (word,))))

    def _quoted(self, text: str) -> str:
        return text.join(self.random.choice(QUOTES))

    def _cased(self, text: str) -> str:
        return self.random.choice((text,) * 7 + (text.lower(), text.upper(), text.title()))

    def _comment(self) -> str:
        return self.random.choice(("",) * 18 + (" ! enabled=no", " // phases=9"))


class PlainSpeller(Speller):
    """One line for each object, with every name in full. It is quick, and its scripts are easy to read."""

    def new(self, kind: str, name: str, essential: Properties, further: Properties) -> list[str]:
        return [f"New {kind}.{name} {self._properties(kind, essential + further)}"]

    def edit(self, key: str, properties: Properties) -> str:
        return f"Edit {key} {self._properties(key, properties)}"

    def _properties(self, kind: str, properties: Properties) -> str:
        return " ".join(f"{name}={self._value(value)}" for name, value in properties)

    def _value(self, value: Value) -> str:
        match value:
            case float():
                return f"{value:.5g}"
            case int() | str():
                return str(value)
            case Triangle(rows):
                return f"[{' | '.join(map(self._items, rows))}]"
            case _:
                return f"[{self._items(value)}]"

    def _items(self, items: Sequence[float] | Sequence[str]) -> str:
        return " ".join(item if isinstance(item, str) else f"{item:.6g}" for item in items)
