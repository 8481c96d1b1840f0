"""A large entry or cone must not hide a small one's violation."""

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange.introspection.violations import magnitudes, relative_violations

x = cp.Variable(2, value=[0, 2])
LIMIT = np.array([1e9, 1])


def measured(constraint):
    return next(relative_violations(cp.Problem(cp.Minimize(0), [constraint])))[1]


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (x <= LIMIT, [0, 1 / 4]),
        (cp.NonNeg(LIMIT - x), [0, 1 / 4]),
        (cp.NonPos(x - LIMIT), [0, 1 / 4]),
        (x + np.array([1e9, 0]) == LIMIT, [0, 1 / 4]),
        (cp.Zero(x + np.array([1e9, 0]) - LIMIT), [0, 1 / 4]),
        (cp.SOC(cp.Constant(LIMIT), cp.vstack([x, 0 * x])), [0, 1 / 4]),
        (cp.SOC(cp.Constant(LIMIT), cp.vstack([x, 0 * x]).T, axis=1), [0, 1 / 4]),
        (cp.SOC(cp.Constant(1), x), 1 / 4),
        (np.diag(LIMIT) >> cp.diag(x), 1 / 4),
        (cp.PowConeND(cp.Constant(np.array([LIMIT, LIMIT])), x, np.full((2, 2), 0.5)), [0, 1 / 4]),
        *(
            [(cp.RSOC(LIMIT, LIMIT / 2, cp.vstack([x, 0 * x])), [0, 1 / 2])]
            if hasattr(cp, "RSOC")
            else []
        ),
    ],
    ids=lambda each: type(each).__name__,
)
def test_each_entry_or_cone_has_its_own_scale(constraint, expected, monkeypatch):
    monkeypatch.setattr(type(constraint), "violation", None)
    np.testing.assert_allclose(measured(constraint), expected, atol=1e-12)


def test_a_value_outside_a_functions_domain_is_nan():
    assert np.isnan(measured(cp.log(x - 1) >= -1)).tolist() == [True, False]
    assert np.isnan(measured(cp.diag(1e308 * x) >> 0))


def test_a_dual_may_be_several_arrays_of_different_shapes():
    assert magnitudes([np.array([[1, -3], [2, 4]]), np.array([-5]), 6]).tolist() == [*range(1, 7)]
