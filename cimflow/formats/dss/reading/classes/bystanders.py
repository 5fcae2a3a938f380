"""Sensors, and data that a power flow never uses."""

from ..draft import Draft, ElementDraft

TAIL = "basefreq enabled like"


def _all_but(order: str, used: str = "") -> str:
    return " ".join(set(order.split()) - {*used.split(), "enabled", "like"})


class Bystander(ElementDraft):
    """An element that is no part of the network."""


class Sensor(Bystander):
    KIND = "sensor"
    ORDER = f"element terminal kvbase clear kvs currents kws kvars conn deltadirection %error weight {TAIL}"
    NO_EFFECT = _all_but(ORDER)


class Spectrum(Draft):
    KIND = "spectrum"
    ORDER = NO_EFFECT = "numharm harmonic %mag angle csvfile like"
    BUILT_IN = "default defaultload defaultgen defaultvsource linear pwm6 dc6"


class DynamicExp(Draft):
    KIND = "dynamicexp"
    ORDER = "nvariables varnames var varidx expression domain like"
    NO_EFFECT = "nvariables var varidx expression domain like"

    varnames: str = ""
