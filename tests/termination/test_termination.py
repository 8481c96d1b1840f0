"""The stopping test and the certificates, against the formulas in the manual."""

from dataclasses import replace

import numpy as np
import pytest

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.cones import product_of
from cvxpy_lagrange.model.problem import Units
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.termination.certificates import descent_ray, infeasibility_proof
from cvxpy_lagrange.termination.residuals import Residuals

from patterns import seeded
from planted import Planted, complementary, plant


def compiled(planted):
    problem = conic_problem(planted.data())
    return problem, product_of(problem.cones, Deadline())


@seeded(2)
def test_the_errors_are_the_manuals(rng):
    planted, absolute, relative = plant(rng, "optimal"), 1e-3, 1e-2
    (problem, cone), (m, n) = compiled(planted), planted.A.shape
    units = Units(rng.random(m), rng.random(n), rng.random(), np.ones(n))
    residuals = Residuals(
        replace(problem, units=units, offset=5.0), cone, Settings(absolute, relative)
    )
    P, q, A, b = planted.P, planted.q, planted.A, planted.b
    x, s, y = rng.normal(size=n), *(next(complementary(rng, planted.cones)) for _ in range(2))
    y = cone.snapped(y + rng.normal(size=m))
    residuals.load(x, given_s := s, y)
    error = residuals.assess()

    kinds, sizes = [c[0] for c in planted.cones], [c[2] for c in planted.cones]
    s = np.where(np.repeat(kinds, sizes) == "nonneg", np.maximum(b - A @ x, 0), s)
    r, d = A @ x + s - b, P @ x + q + A.T @ y
    terms = np.minimum(abs(b) + abs(A) @ abs(x), 100 * units.rows + abs(given_s))
    rows = absolute * units.rows + relative * terms
    shared = np.repeat(np.maximum.reduceat(rows, np.cumsum(sizes) - sizes), sizes)
    rows = np.where(np.isin(np.repeat(kinds, sizes), ["soc", "psd"]), shared, rows)
    columns = absolute * units.columns + relative * (abs(q) + abs(P) @ abs(x) + abs(A.T) @ abs(y))
    gap = abs(x @ d) + abs(y @ r) + abs(y @ s)
    objective = abs(x @ (P @ x / 2 + q) + 5)
    floor = absolute * min(units.cost, 30 * objective)
    first_order = (gap - abs(x @ d)) / (
        floor + relative * min(objective, 10 * abs(P @ x + q).sum())
    )
    expected = [
        max(abs(r) / rows),
        max(abs(d) / columns),
        max(gap / (floor + relative * objective), first_order),
    ]
    found = [residuals.primal_error, residuals.dual_error, residuals.gap_error]
    np.testing.assert_allclose([*found, error], [*expected, max(expected)], rtol=1e-9, atol=1e-9)


def inequalities(A, b, q, P=None):
    A, q = np.array(A, float), np.array(q, float)
    P = np.zeros((q.size, q.size)) if P is None else np.array(P, float)
    return compiled(Planted("", [("nonneg", None, 1)] * len(A), P, q, A, np.array(b, float)))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("part", range(3))
def test_a_point_that_is_not_finite_never_passes(part, bad):
    residuals, point = (
        Residuals(*inequalities([[-1]], [0], [1]), Settings()),
        np.array([[0.0], [0], [1]]),
    )
    residuals.load(*point)
    assert residuals.assess() == 0
    point[part] = bad
    residuals.load(*point)
    assert residuals.assess() == np.inf


def test_a_pass_never_rests_on_the_terms_of_an_earlier_point():
    residuals = Residuals(*inequalities([[1, -1]], [0], [0, 0]), Settings())
    for _ in range(3):
        residuals.load(np.array([1e9, 1e9]), np.zeros(1), np.zeros(1))
        residuals.assess()
    residuals.load(np.array([1.0, 0]), np.zeros(1), np.zeros(1))
    assert residuals.assess() > 1e4


@pytest.mark.parametrize(
    ("A", "b", "y", "holds"),
    [
        ([[1], [-1]], [0, -1], [2, 2], True),
        ([[1], [-1], [1]], [0, -1, 9], [1, 1, 1e-9], True),  # noise on a third row
        ([[1], [-1]], [0, -1], [1, 1 + 1e-6], False),
        ([[1], [-1]], [0, 1], [-1, -1], False),  # outside the dual cone
        ([[1], [-1]], [1, -1], [1, 1], False),
        ([[1], [-1]], [1, -1 - 1e-13], [1, 1], False),  # a margin that is only rounding
        ([[1, -1e-12], [-1, 0]], [0, -1], [1, 1], False),  # feasible, far away
        ([[1], [-1]], [1, -1 - 1e-9], [1, 1 + 1e-9], False),  # small beside the terms only
    ],
)
def test_which_multipliers_prove_infeasibility(A, b, y, holds):
    found = infeasibility_proof(*inequalities(A, b, np.zeros(len(A[0]))), np.array(y, float))
    assert (found is not None) == holds
    assert not holds or np.dot(b, found) == pytest.approx(-1)


@pytest.mark.parametrize(
    ("A", "q", "P", "x", "holds"),
    [
        ([[-1, 0]], [-1, 0], None, [3, 0], True),
        ([[0, 1]], [-1, 0], None, [1, 1e-9], True),  # noise on a second variable
        ([[1e-12, 0]], [-1, 0], None, [1, 0], False),  # bounded, far away
        ([[1, -1]], [-1, 0], None, [1, 1 - 1e-6], False),
        ([[-1, 0]], [1, 0], None, [1, 0], False),
        ([[-1, 0]], [1, -1 - 1e-13], None, [1, 1], False),
        ([[-1, 0]], [-1, 0], [[1e-12, 0], [0, 0]], [1, 0], False),
        ([[-1, 0]], [-1, 0], [[1, -1], [-1, 1]], [1, 1], True),
    ],
)
def test_which_directions_are_rays(A, q, P, x, holds):
    found = descent_ray(*inequalities(A, [1], q, P), np.array(x, float))
    assert (found is not None) == holds
    assert not holds or np.dot(q, found) == pytest.approx(-1)


@pytest.mark.parametrize("origin", [0, 1e4, 1e9])
@pytest.mark.parametrize(("violation", "passes"), [(1e-7, True), (1e-3, False)])
def test_a_rows_tolerance_does_not_grow_with_the_origin(origin, violation, passes):
    residuals = Residuals(*inequalities([[1, -1]], [0], [0, 0]), Settings())
    residuals.load(origin + np.array([violation, 0]), np.zeros(1), np.zeros(1))
    assert (residuals.assess() <= 1) == passes


def test_the_gaps_own_tolerances_change_nothing_else():
    errors = []
    for settings in (Settings(), Settings(gap_abs=1e-3, gap_rel=1e-3)):
        residuals = Residuals(*inequalities([[-1]], [-1], [1]), settings)
        residuals.load(np.array([0.9]), np.zeros(1), np.array([1.1]))
        residuals.assess()
        errors.append([residuals.primal_error, residuals.dual_error, residuals.gap_error])
    np.testing.assert_allclose(np.divide(*errors), [1, 1, 1e3])
