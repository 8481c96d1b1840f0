import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxpy_lagrange import Cones, Solver, repair


def of(*constraints, cost=0, **arguments):
    return repair(cp.Problem(cp.Minimize(cost), list(constraints)), **arguments)


def assert_changes(mended, expected):
    assert mended.changes.keys() == expected.keys()
    for key, change in expected.items():
        assert mended.changes[key].shape == np.shape(change)
        assert_allclose(mended.changes[key], change, rtol=1e-5, atol=1e-9)


def test_all_conflicts_are_mended_each_in_its_own_units():
    dollars, ratio = cp.Variable(2), cp.Variable()
    fixed = [dollars == [3e9, 1e9], ratio == 0.004]
    cash, cover = dollars <= 2e9, 100 * ratio >= 0.5
    mended = of(*fixed, cash, cover, ratio <= 1, cost=ratio, hard=fixed)
    assert_changes(mended, {cash: [1e9, 0], cover: 0.1})
    assert (mended.status, mended.value) == ("optimal", pytest.approx(0.004))
    assert [(r["entry"], r["weight"]) for r in mended] == [(0, 1), (None, 1)]


@pytest.mark.parametrize(
    ("written", "change"),
    [
        (lambda x: cp.norm(x) <= 4, 1),
        (lambda x: cp.sum_squares(x) <= 16, 9),
        (lambda x: cp.log(cp.sum(x)) >= 3, 3 - np.log(7)),
        (lambda x: x == [3, 6], [0, -2]),
        (lambda x: cp.NonNeg(x - 5), [2, 1]),
        (lambda x: cp.Zero(x - 5), [-2, -1]),
        (lambda x: cp.SOC(cp.Constant(4), x), [1]),
        (lambda x: cp.diag(x - 5) >> 0, 2 * np.eye(2)),
        (lambda x: cp.ExpCone(x, np.ones(2), np.full(2, 30)), [[0, 0], [0, 0], [0, np.e**4 - 30]]),
        (lambda x: cp.FiniteSet(x, [1, 4, 9]), [1, 0]),
        (lambda x: x[0] + 1j * x[1] == 0, 3 + 4j),
    ],
)
def test_a_constraint_is_loosened_as_it_is_written(written, change):
    x = cp.Variable(2)
    fixed, constraint = x == [3, 4], written(x)
    assert_changes(of(fixed, constraint, hard=[fixed]), {constraint: change})


def test_a_complex_change_costs_its_modulus():
    z = cp.Variable(complex=True)
    disc = cp.abs(z) <= 1
    assert of(disc, z == 3 + 4j, hard=[disc]).total == pytest.approx(4)


def test_weights_choose_what_moves():
    x = cp.Variable(2)
    floor, cap = x >= 2, x <= [1, 0]
    mended = of(floor, cap, weights={floor: [0.5, 3], cap: 2})
    assert_changes(mended, {floor: [1, 0], cap: [0, 2]})
    assert mended.total == pytest.approx(4.5)


def test_bounds_move_only_with_a_weight():
    x = cp.Variable(2, bounds=[0, 1])
    need = x[1] >= 3
    assert_changes(of(need), {need: 2})
    assert_changes(of(need, weights={x: 0.5}), {(x, "upper"): [0, 2]})
    with pytest.raises(ValueError, match="no loosening is enough"):
        of(need, hard=[need])


def test_a_tie_moves_one_entry():
    x = cp.Variable(200)
    mended = of(budget := cp.sum(x) == 1, x <= 0.004, hard=[budget])
    assert [r["change"] for r in mended] == [pytest.approx(0.2)]


def test_integers_stay_whole():
    trucks = cp.Variable(integer=True)
    load, budget = 7 * trucks >= 30, 10 * trucks <= 44
    mended = of(load, budget, cost=trucks, hard=[load])
    assert_changes(mended, {budget: 6})
    assert mended.solution[trucks] == 5 and mended.minimal


def test_the_value_is_the_users_objective():
    x = cp.Variable(2)
    floor, cap = x >= 2, x[0] <= 1
    problem = cp.Problem(cp.Maximize(10 - cp.sum_squares(x)), [floor, cap])
    assert repair(problem, hard=[floor]).value == pytest.approx(2)
    mended = repair(cp.Problem(cp.Maximize(x[1]), [floor, cap]))
    assert (mended.status, mended.value) == ("unbounded", np.inf)


def test_a_feasible_problem_needs_no_change():
    x = cp.Variable()
    mended = of(x >= 1, cost=x)
    assert (mended.changes, mended.total, mended.value) == ({}, 0, pytest.approx(1))


def test_a_geometric_program_is_loosened_by_a_factor():
    x = cp.Variable(2, pos=True)
    area, sides = cp.prod(x) >= 12, x <= 2
    mended = of(area, sides, cost=cp.prod(x), hard=[sides])
    assert_changes(mended, {area: np.log(3)})
    assert "by a factor of 3" in str(mended) and mended.value == pytest.approx(4)


def test_a_solvers_changes_are_added_to_its_limits():
    two_sided = Solver.from_qp(None, [1, 1], [[1, 1], [1, 0], [0, 1]], [5, 0, 0], [9, 1, 2])
    assert_changes(repair(two_sided, hard=[1, 2]), {0: -2})
    assert_changes(repair(two_sided, hard=[0], weights={1: 2}), {2: 2})
    crossed = Solver.from_qp(None, [1], [[1], [1]], [3, 2], [1, 2])
    assert_changes(repair(crossed, hard=[1]), {0: [-1, 1]})
    A, cones = [[0, 0], [-1, 0], [0, -1]], Cones(soc=[3])
    disc = Solver(None, [1, 1], A, [4, 0, 0], cones, lower=[3, 4])
    assert_changes(mended := repair(disc), {0: [1, 0, 0]})
    assert_allclose(mended.solution, [3, 4], rtol=1e-4)
    moved = repair(disc, hard=[2], weights={"lower": [np.inf, 1]})
    assert_changes(moved, {"lower": [0, 4 - 7**0.5]})


@pytest.mark.parametrize(
    ("weight", "message"), [(0, "positive"), (np.nan, "positive"), ([1, 2, 3], r"shape \(2,\)")]
)
def test_bad_weights(weight, message):
    floor = cp.Variable(2) >= 1
    with pytest.raises(ValueError, match=message):
        of(floor, weights={floor: weight})


@pytest.mark.parametrize("size", [5, 600])
def test_a_flat_optimum_leaves_no_small_changes_and_is_enough(size):
    x = cp.Variable(size)
    mended = of(x <= 1, logs := cp.sum(cp.log(x)) >= 1)
    assert_changes(mended, {logs: 1})
    assert mended.changes[logs] >= 1


@pytest.mark.parametrize("weight", [1e-30, 1e-15, 1e15])
def test_weights_of_any_size(weight):
    x = cp.Variable(3)
    floor, cap = x >= 2, x[1] <= 1
    expected = {floor: [0, 1, 0]} if weight < 1 else {cap: 1}
    assert_changes(of(floor, cap, weights={floor: weight}), expected)
