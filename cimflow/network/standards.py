"""The default inverter curves of IEEE 1547-2018 and AS/NZS 4777.2:2020. docs/inverters.md names their sources."""

from ..errors import Error
from .curves import Curve


def _curve(x: tuple[float, ...], y: tuple[float, ...], base: float = 1.0) -> Curve:
    """Flat beyond its points."""
    return Curve((0.0, *(each / base for each in x), 2.0), (y[0], *y, y[-1]))


def _ieee(volts: tuple[float, ...], most: float) -> dict[str, Curve]:
    return {
        "volt_var": _curve(volts, (most, 0.0, 0.0, -most)),
        "volt_watt": _curve((1.06, 1.1), (1.0, 0.0)),
        "watt_var": _curve((0.2, 0.5, 1.0), (0.0, 0.0, -most)),
    }


def _as_nzs(
    volts: tuple[float, ...], produced: float, absorbed: float, watt_volts: tuple[float, float]
) -> dict[str, Curve]:
    return {
        "volt_var": _curve(volts, (produced, 0.0, 0.0, -absorbed), 230),
        "volt_watt": _curve(watt_volts, (1.0, 0.2), 230),
    }


STANDARDS = {
    "ieee1547_a": _ieee((0.9, 1.0, 1.0, 1.1), 0.25),
    "ieee1547_b": _ieee((0.92, 0.98, 1.02, 1.08), 0.44),
    "as4777_australia_a": _as_nzs((207, 220, 240, 258), 0.44, 0.6, (253, 260)),
    "as4777_australia_b": _as_nzs((205, 220, 235, 255), 0.3, 0.4, (250, 260)),
    "as4777_australia_c": _as_nzs((215, 230, 240, 255), 0.44, 0.6, (253, 260)),
    "as4777_new_zealand": _as_nzs((207, 220, 235, 244), 0.6, 0.6, (242, 250)),
}


def standard_curve(standard: str, law: str = "volt_var") -> Curve:
    """A standard's default curve. Vars are per unit of the rating, so give the control `var_base="rating"`."""
    if standard not in STANDARDS:
        raise Error(f"The standards are {', '.join(STANDARDS)}; there is no {standard!r}.")
    if law not in STANDARDS[standard]:
        raise Error(f"{standard} has curves for {', '.join(STANDARDS[standard])}, and none for {law!r}.")
    return STANDARDS[standard][law]
