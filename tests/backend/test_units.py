import cvxpy as cp
import numpy as np
import pytest

from sample_models import OURS

pytestmark = pytest.mark.usefixtures("both_paths")

FACTORS = [1e-9, 1e-4, 1e4, 1e9]
TARGET = np.array([1.0, -2.0, 3.0, 0.5])


def rescaled(kind, cost=1.0, row=1.0, unit=1.0):
    v = cp.Variable(4)
    x = cp.multiply([unit, 1, unit, 1], v)
    objective = {
        "lp": TARGET @ x,
        "qp": cp.sum_squares(x - TARGET),
        "socp": cp.norm(x - TARGET),
        "exp": cp.sum(cp.exp(x)) - TARGET @ x,
    }[kind]
    constraints = [row * cp.sum(x) == row, x >= -1, row * x <= 2 * row, x[0] + 2 * x[1] >= 0]
    problem = cp.Problem(cp.Minimize(cost * objective), constraints)
    problem.solve(solver=OURS)
    assert problem.status == cp.OPTIMAL
    return problem.value / cost, x.value


@pytest.mark.parametrize("kind", ["lp", "qp", "socp", "exp"])
@pytest.mark.parametrize("what", ["cost", "row", "unit"])
@pytest.mark.parametrize("factor", FACTORS)
def test_units_change_neither_value_nor_solution(kind, what, factor):
    (value, x), (found_value, found_x) = rescaled(kind), rescaled(kind, **{what: factor})
    assert found_value == pytest.approx(value, rel=2e-5, abs=2e-5)
    np.testing.assert_allclose(found_x, x, atol=3e-3)


@pytest.mark.parametrize("factor", FACTORS)
def test_all_the_data_in_other_units(factor):
    rng, x = np.random.default_rng(0), cp.Variable(5)
    A, b = rng.normal(size=(12, 5)), rng.normal(size=12)
    cp.Problem(cp.Minimize(cp.sum_squares(A @ x - factor * b)), [x <= 9 * factor]).solve(
        solver=OURS
    )
    np.testing.assert_allclose(x.value / factor, np.linalg.lstsq(A, b, rcond=None)[0], atol=1e-4)


def test_a_small_row_beside_large_ones_is_met():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x[0] >= 1e8, x[1] >= x[0], x[2] >= 1])
    problem.solve(solver=OURS)
    assert problem.status == cp.OPTIMAL and x.value[2] >= 1 - 1e-5


@pytest.mark.parametrize("factor", [1, *FACTORS])
@pytest.mark.parametrize("beside", [0, 1e8])
def test_a_small_contradiction_is_found(factor, beside):
    x = cp.Variable(3)
    total = factor * (x[0] + x[1])
    constraints = [total >= factor * (1 + 1e-4), total <= factor, x >= 0, x[2] >= beside]
    problem = cp.Problem(cp.Minimize(cp.sum(x)), constraints)
    problem.solve(solver=OURS)
    assert problem.status == cp.INFEASIBLE


@pytest.mark.parametrize(("t", "degree"), [(np.arange(1990.0, 2025), 2), (np.arange(60.0), 5)])
def test_a_polynomial_in_raw_units(t, degree):
    y, c = 100 + 30 * np.sin(t / 9), cp.Variable(degree + 1)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(np.vander(t, degree + 1) @ c - y)))
    problem.solve(solver=OURS)
    best = np.sum((np.polynomial.Polynomial.fit(t, y, degree)(t) - y) ** 2)
    assert problem.status == cp.OPTIMAL and problem.value == pytest.approx(best, rel=1e-4)


def test_a_bar_in_si_units():
    areas, loads = cp.Variable(3), np.array([2e5, 5e4, 1e3])
    stretch = loads / 2e11 @ cp.inv_pos(areas)
    problem = cp.Problem(cp.Minimize(7800 * cp.sum(areas)), [stretch <= 1e-3, 4e8 * areas >= loads])
    problem.solve(solver=OURS)
    assert problem.value == pytest.approx(7800 * np.sqrt(loads / 2e11).sum() ** 2 / 1e-3, rel=1e-4)
