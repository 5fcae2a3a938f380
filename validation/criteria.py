"""What it takes to agree. Every limit of the harness is here, and none depends on a case's name."""

DEFAULT_TOLERANCE = 1e-8  # of the runs that are counted and timed
TIGHT_TOLERANCE = 1e-10  # of the runs that decide

AGREEMENT_PU = 1e-8
DECOMPOSED_AGREEMENT_PU = 1e-6
SERIES_AGREEMENT_PU = 1e-6
INVERTER_AGREEMENT_PU = 1e-5  # OpenDSS's inverter loop settles no closer
STRICT_AGREEMENT_PU = 1e-8  # in place of the last two, for the bundled cases, which are written to settle

FLOOR_MULTIPLE = 30  # each quantity may also differ by this many of its own rounding floors
FLOATING_FLOOR_PU = 1e-8  # a node whose floor is higher is reported as floating
MOST_ALLOWANCE_PU = 1e-4  # at a loaded node; with more, both engines give rounding noise and there is no reference

# A current follows from a voltage drop, which can be a hundredth of the voltage.
CURRENT_MULTIPLE = 100
READING_MULTIPLE = 10  # the same for a monitor, a meter or an export, of the largest reading in that unit
SINGLE_PRECISION = 2.0**-23  # in which OpenDSS keeps what monitors record
TAP_AGREEMENT_PU = 1e-8
CHARGE_AGREEMENT = 1e-6  # per unit of a storage unit's capacity
PRIMITIVE_AGREEMENT = 1e-8  # of the sum of the sizes in a row of the admittance matrix
SWITCH_AGREEMENT = 1e-4  # of the largest current; an ideal switch beside a stiff source carries that one's rounding
LAW_AGREEMENT = 2e-11  # of a power, against the closed form at the same voltage
KIRCHHOFF_LIMIT = 1e-8

FAULT_AGREEMENT = 1e-6  # of an impedance or a current
SENSITIVITY_AGREEMENT = 1e-4  # of the largest derivative against the same quantity
CAPACITY_AGREEMENT = 1e-3  # of the power
OUTAGE_AGREEMENT_PU = 1e-6


def agreement_pu(usual: float, *, has_inverter_control: bool, is_strict: bool = False) -> float:
    if is_strict:
        return STRICT_AGREEMENT_PU
    return max(usual, INVERTER_AGREEMENT_PU) if has_inverter_control else usual
