"""The factorisations and their kernels, against dense algebra."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from cimflow.solver import lanes, triangles
from cimflow.solver.compilation import OPTIONS
from cimflow.solver.linear import SOLVERS, Compiled, Singular

seeded = settings(derandomize=True, deadline=None, max_examples=25, database=None)
sizes, seeds = st.integers(2, 40), st.integers(0, 1000)


def phasors(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def meshed(size, random):
    """The admittances of a tree with a few loops and a shunt at every node."""
    matrix = np.diag(random.uniform(0.1, 1, size) + 0j)
    branches = [(node, random.integers(node)) for node in range(1, size)]
    for ends in branches + [random.choice(size, 2, replace=False) for _ in range(size // 6)]:
        matrix[np.ix_(ends, ends)] += (random.uniform(1, 5) - 1j * random.uniform(1, 9)) * (2 * np.eye(2) - 1)
    return sparse.csr_array(matrix)


def voltages(factors, currents):
    return factors.sweep(np.append(currents, 0))[0][factors.unknown[:-1]]


@pytest.mark.parametrize("name", SOLVERS)
@seeded
@given(sizes, seeds)
def test_a_solver_inverts_its_matrix(name, size, seed):
    random = np.random.default_rng(seed)
    matrix, currents = meshed(size, random), phasors(random, size)
    assert matrix @ voltages(SOLVERS[name](matrix, np.arange(0, size, 3)), currents) == pytest.approx(currents)


@seeded
@given(sizes, seeds)
def test_each_lane_of_a_block_is_solved_at_the_ports(size, seed):
    random = np.random.default_rng(seed)
    matrix, ports, currents = meshed(size, random), np.arange(0, size, 4), np.zeros((size, 8), complex)
    currents[ports] = phasors(random, len(ports), 8)
    factors, block = Compiled(matrix, ports), lanes.zeros(size + 1, 8)
    lanes.assign(block, factors.equation[:-1], currents)
    factors.substitute(block)
    expected = np.linalg.solve(matrix.toarray(), currents)
    assert lanes.as_complex(block)[factors.unknown[ports]] == pytest.approx(expected[ports])


@seeded
@given(sizes, seeds)
def test_updated_factors_solve_the_new_matrix_and_leave_the_old_ones(size, seed):
    random = np.random.default_rng(seed)
    old, currents, row = meshed(size, random), phasors(random, size), random.integers(size)
    new = old.copy()
    new[row, row] *= 1.3
    factors = Compiled(old, np.arange(0, size, 3))
    assert new @ voltages(factors.updated(new, np.array([row])), currents) == pytest.approx(currents)
    assert old @ voltages(factors, currents) == pytest.approx(currents)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_singular_matrix_is_noticed(name):
    with pytest.raises(Singular):
        SOLVERS[name](sparse.csr_array(np.array([[1, -1], [-1, 1]], complex)), np.arange(2))


def test_substitution_multiplies_whole_vectors_of_scenarios():
    factors = Compiled(meshed(5, np.random.default_rng(0)), np.arange(5)).factors
    uncached = numba.njit(triangles.backward.py_func, **OPTIONS)  # cached code cannot be inspected
    uncached(factors.upper, 0, lanes.zeros(6, 8))
    (code,) = uncached.inspect_llvm().values()
    products = [line for line in code.splitlines() if " fmul " in line]
    assert products
    assert all("<8 x double>" in line for line in products)
