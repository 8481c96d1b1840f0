"""The maps that balance cones keep the cones, the residuals and the products."""

import numpy as np

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.model.psd_blocks import psd_blocks
from cvxpy_lagrange.model.rotations import Rotations
from cvxpy_lagrange.reductions.boost import Boost, Sides
from cvxpy_lagrange.reductions.congruence import Congruence

from patterns import seeded
from planted import Planted, complementary, svec, within

CONES = [("nonneg", None, 1), ("soc", None, 4), ("soc", None, 3), ("psd", 3, 6)]
CONES += [("exp", None, 3), ("pow", 0.3, 3)]


def problem_and_point(rng):
    """The first second-order cone is rotated, and its head's partner is its third row."""
    (s, y), n = complementary(rng, CONES), 5
    A, x = rng.normal(size=(s.size, n)), rng.normal(size=n)
    A[3] = A[1] * rng.choice([-1, 1], n)
    planted = Planted("", CONES, np.zeros((n, n)), -A.T @ y, A, A @ x + s)
    return conic_problem(planted.data()), Point(x, s, y)


def assert_keeps_the_solution(reduction, p, point):
    reduced, (x, s, y) = reduction.update(p), reduction.apply(point)
    assert (abs(reduced.A @ x + s - reduced.b) <= 1e-10 * (reduced.A.terms(x) + 1)).all()
    np.testing.assert_allclose([*(reduced.q + reduced.At @ y), s @ y], 0, atol=1e-8)
    assert within(CONES, s, 1e-9) and within(CONES, y, 1e-9, dual=True)
    back = reduction.undo(Point(x, s, y), False)
    np.testing.assert_allclose(np.concatenate(back), np.concatenate(point), atol=1e-9)


@seeded(0.3)
def test_a_boost_keeps_a_solution(rng):
    p, point = problem_and_point(rng)
    assert [*map(list, Rotations(p).rows())] == [[1], [3]]
    boost = Boost(p, Sides(p), 10 ** rng.uniform(-3, 3, 3))
    assert_keeps_the_solution(boost, p, point)
    np.testing.assert_allclose(boost.slacks_at(point.x), boost.apply(point).s, atol=1e-9)


@seeded(0.3)
def test_a_congruence_keeps_a_solution(rng):
    p, point = problem_and_point(rng)
    fitted, blocks, units = np.ones(p.b.size), psd_blocks(p.cones), rng.permutation([0.02, 1, 50])
    fitted[blocks[0].rows] = svec(np.outer(units, units)) / svec(np.ones((3, 3)))
    assert_keeps_the_solution(Congruence.of(p, blocks, fitted), p, point)
    assert np.ptp(fitted[blocks[0].rows]) == 0
