"""Figures from the validation table of Geth, Claeys and Heidari (2023), whose method cimflow implements.

The times are of the authors' implementation and of OpenDSS on the authors' machine.
"""

from typing import NamedTuple


class Published(NamedTuple):
    network: str
    error_pu: float
    iterations: str  # "max" where the run stopped at its cap
    total_s: float
    opendss_s: float
    yvv_size: int
    stages_s: tuple[float, float, float] | None = None  # build, solve and post, where the table has them


# By the stem of the script's file name.
PUBLISHED = {
    "test_gen_1ph_wye": Published("1-phase, neutral, wye generator", 1.1319e-9, "8", 0.00106, 0.0006, 7),
    "test_gen_1ph_delta": Published("1-phase, neutral, delta generator", 3.9545e-10, "6", 0.00094, 0.0007, 7),
    "test_gen_3ph_wye": Published("3-phase, neutral, wye generator", 1.1375e-9, "9", 0.00133, 0.0007, 7),
    "test_gen_3ph_delta": Published("3-phase, neutral, delta generator", 1.3978e-9, "7", 0.00101, 0.0007, 7),
    "test_load_1ph_wye_cp": Published("1-phase, neutral, wye constant power load", 8.9164e-8, "31", 0.00184, 0.0011, 7),
    "test_load_1ph_delta_cp": Published(
        "1-phase, neutral, delta constant power load", 1.2511e-9, "8", 0.00095, 0.0007, 7
    ),
    "test_load_3ph_wye_cz": Published(
        "3-phase, neutral, wye constant impedance load", 1.2831e-9, "8", 0.00097, 0.0006, 7
    ),
    "test_load_3ph_wye_ci": Published(
        "3-phase, neutral, wye constant current load", 4.8127e-10, "10", 0.00114, 0.0007, 7
    ),
    "test_load_3ph_wye_cp": Published("3-phase, neutral, wye constant power load", 1.7351e-9, "11", 0.00110, 0.0007, 7),
    "test_load_3ph_delta_cz": Published(
        "3-phase, neutral, delta constant impedance load", 3.3809e-10, "9", 0.00101, 0.0007, 7
    ),
    "test_load_3ph_delta_ci": Published(
        "3-phase, neutral, delta constant current load", 3.6498e-10, "9", 0.00123, 0.0007, 7
    ),
    "test_load_3ph_delta_cp": Published(
        "3-phase, neutral, delta constant power load", 5.2944e-10, "9", 0.00127, 0.0007, 7
    ),
    "test_switch": Published("3-phase, neutral, switch", 4.7188e-8, "8", 0.00128, 0.0008, 19),
    "test_switch_3w": Published("3-phase switch", 3.3801e-10, "6", 0.00117, 0.0007, 15),
    "test_switch_1w": Published("1-phase switch", 1.4997e-8, "6", 0.00073, 0.0007, 6),
    "ut_trans_3w_yyy_1": Published("3-phase, 3-winding yyy transformer", 7.2649e-7, "7", 0.00142, 0.0024, 17),
    "ut_trans_3w_dyy_1": Published("3-phase, 3-winding dyy transformer", 7.4705e-7, "15", 0.00233, 0.0008, 39),
    "test_trans_dy_3w": Published("3-phase, 2-winding dy transformer", 5.8773e-9, "3", 0.00128, 0.0007, 27),
    "test_trans_yy_3w": Published("3-phase, 2-winding yy transformer", 5.9322e-9, "3", 0.00134, 0.0007, 27),
    "test_trans_dy": Published("3-phase, neutral, 2-winding dy transformer", 6.6057e-8, "10", 0.00239, 0.0009, 33),
    "test_trans_yy": Published("3-phase, neutral, 2-winding yy transformer", 7.4026e-8, "10", 0.00181, 0.0010, 33),
    "ieee13_pmd": Published("IEEE 13", 3.7651e-6, "15", 0.00726, 0.0022, 89, (0.0037, 0.0026, 0.0000)),
    "ieee34_pmd": Published("IEEE 34", 6.8018e-8, "max", 0.03098, 0.0040, 210, (0.0116, 0.0162, 0.0032)),
    "ieee123_pmd": Published("IEEE 123", 4.0450e-8, "28", 0.03162, 0.0068, 343, (0.0116, 0.0167, 0.0033)),
}

# Two networks that are not bundled, by the size in nodes of the synthetic feeder that stands in for each.
STAND_INS = {
    13_000: Published("Santa Fe udt4776", 0.00012, "max", 26.4347, 0.1696, 13047, (20.5699, 5.45653, 0.4083)),
    47_000: Published("Greensboro industrial", 0.0018, "max", 26.9685, 0.4497, 46697, (21.0289, 5.6004, 0.3392)),
}
