"""The Jacobian of the projection, against central differences of the projection itself."""

import numpy as np
import pytest

from cvxpy_lagrange import Cones
from cvxpy_lagrange.derivatives.jacobian import Jacobian
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.cones import product_of

from patterns import seeded
from planted import boundary_pair, svec

CONES = Cones(2, 3, soc=[1, 2, 3, 9], psd=[1, 2, 5], exp=4, power=[0.1, 0.5, 0.8])
STEP = 1e-6


def jacobian_at(cones, v):
    """Return the Jacobian as a matrix, its count of kinks, and the projection."""
    cone = product_of(cones, Deadline())
    jacobian = Jacobian(cones, cone)
    jacobian.take(np.asarray(v, float), 1e-9)
    Q = np.array([jacobian.rotated(unit) for unit in np.eye(cones.rows)])
    back = np.array([jacobian.rotated(unit, back=True) for unit in np.eye(cones.rows)])
    np.testing.assert_allclose(Q @ Q.T, np.eye(cones.rows), atol=1e-12)
    np.testing.assert_allclose(back, Q.T, atol=1e-12)
    return Q * jacobian.slopes @ Q.T, jacobian.kinks, cone.projection


@seeded()
def test_it_is_the_derivative_of_the_projection(rng):
    v = rng.normal(size=CONES.rows) * 10 ** rng.uniform(-0.5, 0.5, CONES.rows)
    J, kinks, project = jacobian_at(CONES, v)
    steps = STEP * np.eye(v.size)
    differences = [(project(v + step) - project(v - step)) / (2 * STEP) for step in steps]
    assert kinks == 0
    np.testing.assert_allclose(J, differences, atol=1e-5)
    np.testing.assert_allclose(J @ v, project(v), atol=1e-12)


@pytest.mark.parametrize(
    ("cones", "v", "expected"),
    [
        (Cones(soc=[3]), [2, 0, 0], np.eye(3)),
        (Cones(soc=[3]), [-2, 0, 0], np.zeros((3, 3))),
        (Cones(soc=[3]), [0, 0, -1], [[0.5, 0, -0.5], [0, 0.5, 0], [-0.5, 0, 0.5]]),
        (Cones(psd=[2]), svec(np.diag([3.0, -1])), np.diag([1, 0.75, 0])),
        (Cones(exp=1), [-1, -1, 1], np.diag([1, 0, 1])),
        (Cones(exp=1), [-1, -1, -1], np.diag([1, 0, 0])),
        (Cones(power=[0.3]), [1, 1, 0], np.eye(3)),
    ],
)
def test_axes_and_flat_faces(cones, v, expected):
    J, kinks, _ = jacobian_at(cones, v)
    assert kinks == 0
    np.testing.assert_allclose(J, expected, atol=1e-12)


@seeded(0.3)
def test_a_kink_has_the_mean_of_its_two_sides(rng):
    for cones, cone in [
        (Cones(soc=[4]), ("soc", None, 4)),
        (Cones(psd=[2]), ("psd", 2, 3)),
        (Cones(exp=1), ("exp", None, 3)),
        (Cones(power=[0.3]), ("pow", 0.3, 3)),
    ]:
        s, y = boundary_pair(rng, *cone)
        for v, normal in (s, y), (-y, s):
            J, kinks, _ = jacobian_at(cones, v)
            sides = [jacobian_at(cones, v + step * normal)[0] for step in (STEP, -STEP)]
            assert kinks == 1
            np.testing.assert_allclose(J, np.mean(sides, axis=0), atol=1e-4)


def test_the_apex_is_a_kink_in_every_direction():
    J, kinks, _ = jacobian_at(CONES, np.zeros(CONES.rows))
    assert kinks == CONES.rows - CONES.zero
    np.testing.assert_allclose(J, np.diag([0, 0] + [0.5] * kinks), atol=1e-12)
