"""What is made of a model before the search."""

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.integer.conic import ConicRelaxation
from cvxpy_lagrange.integer.diagonal import separable_diagonal
from cvxpy_lagrange.integer.formulation import formulate
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.model.settings import Settings

from sample_models import OURS


def formulated(objective, *rules):
    data = cp.Problem(cp.Minimize(objective), rules).get_problem_data(OURS)[0]
    return formulate(conic_problem(data), np.int32(data["int_vars_idx"]), Deadline())


def relaxed_value(objective, *rules):
    """Return the value of the formulation without integrality, less the objective's constant."""
    found = formulated(objective, *rules)
    relaxation = ConicRelaxation(found.model, Settings(), Deadline())
    return found.objective.of_bound(
        relaxation.solve(found.model.lower, found.model.upper, np.inf)[0]
    )


def binary(size=()):
    z = cp.Variable(size, integer=True)
    return z, [z >= 0, z <= 1]


def test_a_large_M_is_tightened_to_what_the_other_rows_allow():
    x, (z, bounds) = cp.Variable(2), binary(2)
    rules = x >= 0, x <= 1e9 * z, cp.sum(x) == 4
    assert relaxed_value(cp.sum(z), *rules, *bounds) == pytest.approx(1, abs=1e-5)


# Each cost of x is least at 1, where it and the price of 0.5 come to the value.
@pytest.mark.parametrize(
    ("cost", "value"),
    [
        (lambda x: cp.square(x) - 2 * x, -0.5),
        (lambda x: cp.maximum(cp.square(x), -1) - 2 * x, -0.5),
        (lambda x: cp.exp(x) - np.e * x, 0.5),
        (lambda x: 2 * x - 4 * cp.log(1 + x), 2.5 - 4 * np.log(2)),
    ],
)
@pytest.mark.parametrize("is_negated", [False, True])
def test_the_perspective_of_one_switched_term_leaves_no_gap(cost, value, is_negated):
    x, (z, bounds) = cp.Variable(), binary()
    on = 1 - z if is_negated else z
    found = relaxed_value(cost(x) + 0.5 * on, cp.abs(x) <= 100 * on, *bounds)
    assert found + 0.5 * is_negated == pytest.approx(value, abs=1e-5)


def test_a_variable_that_is_switched_to_a_value_other_than_zero():
    x, (z, bounds) = cp.Variable(), binary()
    cost = cp.square(x) - 2 * 8.3 * x + 0.5 * z
    found = relaxed_value(cost, cp.abs(x - 7.3) <= 100 * z, *bounds)
    assert found == pytest.approx(0.5 - 8.3**2, abs=1e-4)


def test_a_norm_alone_is_searched_as_its_square():
    k = cp.Variable(3, integer=True)
    found = formulated(3 * cp.norm(np.tri(3) @ k - 0.3))
    assert found.model.P.nnz and found.objective.shift == 0


def test_the_square_of_a_norm_goes_to_P():
    k = cp.Variable(3, integer=True)
    found = formulated(cp.square(cp.norm(np.tri(3) @ k - 0.3)) + cp.sum(k))
    assert found.model.P.nnz > 3 and found.objective.shift is None


def test_whole_costs_round_the_bound_up():
    z, bounds = binary(3)
    assert relaxed_value(0.2 * cp.sum(z), z + z[[1, 2, 0]] >= 1, *bounds) == pytest.approx(0.4)


@pytest.mark.parametrize("seed", range(20))
def test_the_diagonal_leaves_P_positive_semidefinite(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 30)
    F, units = rng.normal(size=(rng.integers(1, 2 * n), n)), 10 ** rng.uniform(-4, 4, n)
    S = F.T @ F + np.diag(rng.random(n) * (seed % 2))
    is_wanted = rng.random(n) < 0.8
    d = separable_diagonal(compressed(units * S * units[:, None], "P"), is_wanted, Deadline())
    assert (d >= 0).all() and not d[~is_wanted].any()
    assert np.linalg.eigvalsh(S - np.diag(d / units**2))[0] > -1e-12 * n


def test_the_diagonal_of_a_factor_model_is_found():
    rng = np.random.default_rng(0)
    F, own = rng.normal(size=(3, 40)), rng.uniform(0.1, 1, 40)
    d = separable_diagonal(compressed(F.T @ F + np.diag(own), "P"), np.ones(40, bool), Deadline())
    assert d == pytest.approx(own, rel=0.05)
