"""The words and numbers by which a script says what a network says. Reading and writing both look them up here."""

from typing import Any

FORMAT_HEADING = "! cimflow script, format"
FORMAT_VERSION = 1
JOULES_PER_KWH = 3.6e6

# By model number, counted from 1.
LOAD_MODELS: tuple[Any, ...] = ("power", "impedance", "motor", "exponential", "current", "fixed_q", "fixed_x", "zip")
GENERATOR_MODELS: tuple[Any, ...] = ("power", "impedance", "voltage", "fixed_q", "fixed_x", None, "current_limited")

GENERATOR_DISPATCH = {"default": "always", "loadlevel": "load_level", "price": "price"}
STORAGE_DISPATCH = {
    "default": "triggers",
    "loadlevel": "load_level",
    "price": "price",
    "external": "external",
    "follow": "follow",
}

# What a capacitor control watches, and what turns its settings into SI units.
QUANTITIES = {"current": "current", "voltage": "voltage", "kvar": "vars", "time": "time"}
QUANTITIES |= {"powerfactor": "power_factor", "follow": "follow"}
SI_FACTORS = {"vars": 1e3, "time": 3600.0}

# The curves that each mode of an inverter control follows, and the property that names each curve.
INVERTER_MODES = {
    "voltvar": ("volt_var",),
    "voltwatt": ("volt_watt", "volt_watt_charging"),
    "wattpf": ("watt_pf",),
    "wattvar": ("watt_var",),
    "vv_vw": ("volt_var", "volt_watt", "volt_watt_charging"),
}
DYNAMIC_MODES = {"dynamicreaccurr": (), "vv_drc": ("volt_var",)}
VOLTAGE_REFERENCES = {"rated": "rated", "avg": "over_average", "ravg": "average"}
FLEET_DISCHARGING = {"peakshave": "peak_shaving", "follow": "follow", "support": "support", "loadshape": "shape"}
FLEET_DISCHARGING |= {"time": "time", "schedule": "schedule"}
FLEET_CHARGING = {"loadshape": "shape", "time": "time", "peakshavelow": "valley_filling"}
INVERTER_CURVES = {
    "volt_var": "vvc_curve1",
    "volt_watt": "voltwatt_curve",
    "volt_watt_charging": "voltwattch_curve",
    "watt_pf": "wattpf_curve",
    "watt_var": "wattvar_curve",
}
WATT_BASES = {"pavailablepu": "available", "pmpppu": "rated_power", "pctpmpppu": "power_limit", "kvaratingpu": "rating"}

RELAY_TYPES = {"current": "current", "voltage": "voltage", "reversepower": "reverse_power", "46": "negative_current"}
RELAY_TYPES |= {"47": "negative_voltage", "generic": "variable", "distance": "distance", "td21": "transient"}
RELAY_TYPES |= {"doc": "directional"}

ROTATION = complex(-0.5, 0.866025)  # a third of a turn, to OpenDSS's six digits
