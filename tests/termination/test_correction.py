"""Newton's correction, against a dense solve and in other variables."""

import numpy as np
import pytest

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.cones import product_of
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.termination.correction import Correction
from cvxpy_lagrange.termination.residuals import Residuals

from patterns import seeded
from planted import Planted


def computed_error(P, q, A, b, x, y, precise=False):
    """The objective's error that the correction shows, where the rows are equalities."""
    p = conic_problem(Planted("", [("zero", None, 1)] * len(A), P, q, A, b).data())
    cone = product_of(p.cones, Deadline())
    point = Residuals(p, cone, Settings())
    point.load(x, 0 * b, y)
    point.assess()
    kkt, correction = KKTAnalysis(p.P, p.A, p.At, cone, None, Deadline()), Correction(point)
    system = kkt.system()
    system = kkt.precise_system() if precise else system
    assert correction.factor(system, precise)
    correction.solve(system)
    return correction.error * point.objective_limit


@seeded(0.5)
def test_the_error_is_the_manuals_in_any_variables(rng):
    n, m = 6, 2
    root, A = rng.normal(size=(n + 2, n)), rng.normal(size=(m, n))
    P, (q, x), (b, y) = root.T @ root, rng.normal(size=(2, n)), rng.normal(size=(2, m))
    d, r = P @ x + q + A.T @ y, A @ x - b
    step = np.linalg.solve(np.block([[P, A.T], [A, np.zeros((m, m))]]), -np.r_[d, r])
    expected = abs(d @ step[:n]) + abs(r @ step[n:])
    assert computed_error(P, q, A, b, x, y) == pytest.approx(expected, rel=1e-6)
    T = np.eye(n)
    T[0, 1] = 300
    sheared = T.T @ P @ T, T.T @ q, A @ T, b, np.linalg.solve(T, x), y
    assert computed_error(*sheared) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("slope", "precise"), [(1e-6, False), (1e-6, True), (1e-9, True)])
def test_it_sees_through_the_factors_regularisation(slope, precise):
    """A line through two points, at the best constant. The objective of 1/4 is all error."""
    A = np.array([[1, 1, -1, 0], [1, 1 + slope, 0, -1]])
    x, y = np.array([0.5, 0, 0.5, -0.5]), np.array([0.5, -0.5])
    found = computed_error(np.diag([0.0, 0, 1, 1]), 0 * x, A, np.array([0.0, 1]), x, y, precise)
    assert found == pytest.approx(0.5, rel=0.05)
