"""The factorisations and their kernels, against dense algebra."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from cimflow.compilation.kernels import OPTIONS, kernel
from cimflow.linear import lanes, triangles
from cimflow.linear.graphs import components
from cimflow.linear.pairs import Terms, factors_on, substitute_pairs
from cimflow.linear.patterns import Matrix, pattern_of, take_values
from cimflow.linear.plan import on_diagonal
from cimflow.linear.solvers import SOLVERS, Singular
from cimflow.linear.supernodes import packed, solve_anew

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
    return matrix


def values_of(dense, pattern):
    return np.append(dense[np.repeat(np.arange(len(dense)), np.diff(pattern.starts)), pattern.columns], 0)


def factorised(dense, ports, name="compiled"):
    size, pairs = len(dense), np.argwhere(dense)
    pattern = pattern_of(size, np.arange(0, pairs.size + 1, 2), pairs.ravel().copy())
    matrix, is_port = Matrix(pattern, values_of(dense, pattern), np.ones(size + 1, bool)), np.isin(range(size), ports)
    solver = SOLVERS[name](on_diagonal(pattern, is_port), is_port)
    solver.factorise(matrix)
    return solver, matrix


def assert_inverts(solver, dense, ports, random):
    currents = np.zeros(len(dense), complex)
    currents[ports] = phasors(random, len(ports))
    assert dense @ solver.solved(ports, currents[ports])[:-1] == pytest.approx(currents, abs=1e-9)


@pytest.mark.parametrize("name", SOLVERS)
@seeded
@given(sizes, seeds)
def test_a_solver_inverts_its_matrix(name, size, seed):
    random, ports = np.random.default_rng(seed), np.arange(0, size, 3)
    dense = meshed(size, random) * random.uniform(0.9, 1.1, (size, size))
    assert_inverts(factorised(dense, ports, name)[0], dense, ports, random)


@seeded
@given(sizes, seeds)
def test_zeros_on_the_diagonal_are_pivoted_around(size, seed):
    random, ports = np.random.default_rng(seed), np.arange(0, size + 2, 3)
    ideal = np.zeros((size, 2))
    ideal[[0, 1], 0], ideal[size - 1, 1] = (1, -2), 1
    dense = np.block([[meshed(size, random), ideal], [ideal.T, np.zeros((2, 2))]])
    assert_inverts(factorised(dense, ports)[0], dense, ports, random)


def with_conjugates(size, wires, random):
    """Factors of pairs for buses of some wires, currents into their ports, and the voltages that those give."""
    dense = np.kron(meshed(size, random), np.eye(wires) + random.uniform(0.1, 0.3, (wires, wires)))
    ports = np.sort(random.choice(len(dense), len(dense) // 2, replace=False))
    solver, matrix = factorised(dense, ports)
    ends, mirrored = np.column_stack([ports, np.full(len(ports), len(dense))]), 0.02 * phasors(random, len(ports))
    factors = factors_on(
        solver.factors.plan, matrix.pattern, matrix.values, Terms(ends, ends, mirrored, -1j * mirrored)
    )
    currents, turned = np.zeros((len(dense), 8), complex), np.zeros_like(dense)
    currents[ports], turned[ports, ports] = phasors(random, len(ports), 8), mirrored
    doubled = np.block([[dense, turned], [turned.conj(), dense.conj()]])
    block = lanes.zeros(len(dense) + 1, 8)
    lanes.assign(block, factors.plan.equation[:-1], currents)
    return factors, block, np.linalg.solve(doubled, np.vstack([currents, currents.conj()]))[: len(dense)]


@seeded
@given(sizes, st.integers(1, 4), seeds)
def test_factors_of_pairs_solve_equations_with_conjugates(size, wires, seed):
    factors, block, expected = with_conjugates(size, wires, np.random.default_rng(seed))
    substitute_pairs(factors, block, block["re"].any(axis=1))
    assert lanes.as_complex(block[factors.plan.unknown[:-1]]) == pytest.approx(expected, abs=1e-9)


@kernel
def largest_change(factors, currents, voltages, weights, largest):
    lanes.store(largest, 0, solve_anew(factors, currents, voltages, weights))


@seeded
@given(sizes, st.integers(1, 4), seeds)
def test_supernodes_solve_for_the_active_rows_and_measure_their_change(size, wires, seed):
    random = np.random.default_rng(seed)
    factors, currents, expected = with_conjugates(size, wires, random)
    voltages, weights, largest = lanes.zeros(len(currents), 8), random.random(len(currents)), lanes.real_zeros(1, 8)
    voltages["re"] = 1
    largest_change(packed(factors), currents, voltages, weights, largest)
    rows = factors.plan.unknown[:-1]
    rows, expected = rows[is_active := rows >= factors.plan.first_active], expected[is_active]
    assert lanes.as_complex(voltages[rows]) == pytest.approx(expected, abs=1e-9)
    assert largest["re"][0] == pytest.approx((np.abs(expected - 1) ** 2 * weights[rows, None]).max(axis=0))
    assert not currents.view(float).any()


def test_the_three_wires_of_a_bus_are_one_supernode():
    chain = 2.1 * np.eye(10) - np.eye(10, k=1) - np.eye(10, k=-1) + 0j
    solver, matrix = factorised(np.kron(chain, np.eye(3) + 0.2), np.arange(30))
    nothing = Terms(*np.zeros((2, 0, 2), np.intp), *np.zeros((2, 0), complex))
    assert packed(factors_on(solver.factors.plan, matrix.pattern, matrix.values, nothing)).heights.tolist() == [3] * 10


def test_a_hub_is_eliminated_last_and_leaves_no_fill():
    size, random = 400, np.random.default_rng(0)
    dense = np.diag(np.full(size, 2 + 0j))
    dense[7, :] = dense[:, 7] = -1
    dense[7, 7] = size
    solver, _ = factorised(dense, np.arange(size))
    assert (solver.unknown[7], len(solver.factors.lower)) == (size - 1, size - 1)
    assert_inverts(solver, dense, np.arange(size), random)


@seeded
@given(sizes, seeds)
def test_each_lane_of_a_block_is_solved_at_the_ports(size, seed):
    random = np.random.default_rng(seed)
    dense, ports, currents = meshed(size, random), np.arange(0, size, 4), np.zeros((size, 8), complex)
    currents[ports] = phasors(random, len(ports), 8)
    (solver, _), block = factorised(dense, ports), lanes.zeros(size + 1, 8)
    lanes.assign(block, solver.equation[:-1], currents)
    solver.substitute(block)
    assert lanes.as_complex(block)[solver.unknown[ports]] == pytest.approx(np.linalg.solve(dense, currents)[ports])


@seeded
@given(sizes, seeds)
def test_refreshed_factors_are_those_of_the_new_matrix_to_the_last_digit(size, seed):
    random, ports = np.random.default_rng(seed), np.arange(0, size, 3)
    old, row = meshed(size, random), random.integers(size)
    new = old.copy()
    new[row, row] *= 1.3
    solver, matrix = factorised(old, ports)
    take_values(matrix, matrix.values.copy(), values_of(new, matrix.pattern))
    assert np.flatnonzero(matrix.stale[:-1]).tolist() == [row]
    assert solver.refresh(matrix)
    assert_inverts(solver, new, ports, random)
    assert (solver.factors.reciprocals == factorised(new, ports)[0].factors.reciprocals).all()


@pytest.mark.parametrize("name", SOLVERS)
def test_a_singular_matrix_is_noticed(name):
    with pytest.raises(Singular):
        factorised(np.array([[1, -1], [-1, 1]], complex), np.arange(2), name)


@seeded
@given(sizes, seeds)
def test_components_are_those_that_scipy_finds(size, seed):
    links, graph = np.random.default_rng(seed).integers(size, size=(size // 2, 2)), np.zeros((size, size))
    graph[*links.T] = 1
    assert components(size, links).tolist() == connected_components(graph, directed=False)[1].tolist()


def test_substitution_multiplies_whole_vectors_of_scenarios():
    solver, _ = factorised(meshed(5, np.random.default_rng(0)), np.arange(5))
    uncached = numba.njit(triangles.substitute.py_func, **OPTIONS)  # cached code cannot be inspected
    uncached(solver.factors, lanes.zeros(6, 8))
    (code,) = uncached.inspect_llvm().values()
    products = [line for line in code.splitlines() if " fmul " in line]
    assert products
    assert all("<8 x double>" in line for line in products)
