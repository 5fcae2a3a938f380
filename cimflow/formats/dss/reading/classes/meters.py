"""Monitor and EnergyMeter. They are no part of the network; a run of the script reads them."""

from ..mistakes import NotModelled
from ..values import Names
from .bystanders import TAIL, Bystander


class Instrument(Bystander):
    """It watches a terminal of an element, by default the circuit's source."""

    terminal: int = 1
    watched = "vsource.source"
    action = ""  # that the last statement asked for

    def set_element(self, key: str) -> None:
        self.watched = key

    def set_action(self, action: str) -> None:
        self.action = action


class Monitor(Instrument):
    KIND = "monitor"
    ORDER = f"element terminal mode action residual vipolar ppolar {TAIL}"
    NO_EFFECT = "basefreq"

    mode: int = 0
    residual: bool = False
    vipolar: bool = True
    ppolar: bool = True


class EnergyMeter(Instrument):
    KIND = "energymeter"
    RELIABILITY = "int_rate int_duration saifi saifikw saidi caidi custinterrupts"
    ORDER = f"""element terminal action option kvanormal kvaemerg peakcurrent zonelist localonly mask losses linelosses
        xfmrlosses seqlosses 3phaselosses vbaselosses phasevoltagereport {RELIABILITY} {TAIL}"""
    NO_EFFECT = f"peakcurrent mask phasevoltagereport {RELIABILITY} basefreq"

    kvanormal: float = 0.0
    kvaemerg: float = 0.0
    zonelist: Names = []  # noqa: RUF012 - replaced, never changed
    localonly: bool = False
    losses: bool = True
    linelosses: bool = True
    xfmrlosses: bool = True
    seqlosses: bool = True
    vbaselosses: bool = True
    phaselosses = True
    counts_excess = True  # of a load that is badly served, and not all of it
    is_radial = True
    by_voltage_only = False  # an overload upstream does not count against a load

    def set_3phaselosses(self, wanted: bool) -> None:
        self.phaselosses = wanted

    def set_option(self, options: Names) -> None:
        for letter in (option[:1] for option in options):
            self.counts_excess = {"e": True, "t": False}.get(letter, self.counts_excess)
            self.is_radial = {"r": True, "m": False}.get(letter, self.is_radial)
            self.by_voltage_only = {"v": True, "c": False}.get(letter, self.by_voltage_only)

    def set_action(self, action: str) -> None:
        if action.startswith(("a", "r")):
            raise NotModelled("cimflow neither allocates loads from a meter nor reduces its zone.")
        self.action = action
