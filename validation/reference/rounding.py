"""How much of OpenDSS's answer is rounding noise."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..errors import NoReference

TRIALS = 6
EPSILON = float(np.finfo(float).eps)


def rounding_shifts(admittance: sparse.csc_array, voltages: np.ndarray) -> np.ndarray:
    """How far each node moves, in volts (nodes x trials), when every entry of Y moves by one rounding error.

    To first order the shift is -Y^-1 dY V, so one factorisation serves all the trials.
    """
    random = np.random.default_rng(0)
    stray_currents = np.empty((len(voltages), TRIALS), dtype=complex)
    change = admittance.copy()
    for trial in range(TRIALS):
        signs = random.choice([-1.0, 1.0], size=2 * admittance.nnz)  # real and imaginary parts apart
        change.data = (EPSILON * signs * admittance.data.view(float)).view(complex)
        stray_currents[:, trial] = change @ voltages
    try:
        return -splu(admittance, permc_spec="MMD_AT_PLUS_A").solve(stray_currents)
    except RuntimeError as error:
        raise NoReference("OpenDSS's admittance matrix is singular to working precision") from error
