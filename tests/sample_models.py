"""Small CVXPY models, one for each kind of cone, and a comparison with Clarabel."""

import cvxpy as cp
import numpy as np
from packaging.version import Version

import cvxpy_lagrange  # noqa: F401

OURS = "LAGRANGE_NE"
CVXPY = Version(cp.__version__).release


def lp(rng):
    x, A = cp.Variable(6), rng.uniform(0.5, 1.5, (3, 6))
    return cp.Problem(cp.Minimize(rng.uniform(1, 2, 6) @ x), [A @ x == A.sum(axis=1), x >= 0])


def qp(rng):
    x, root = cp.Variable(6), rng.normal(size=(9, 6))
    cost = cp.quad_form(x, root.T @ root / 9) + 2 * rng.normal(size=6) @ x
    return cp.Problem(cp.Minimize(cost), [cp.sum(x) == 1, x >= -0.2])


def socp(rng):
    x = cp.Variable(7)
    limits = [cp.SOC(cp.Constant(1.0), x), cp.norm(x[:2]) <= 0.2, cp.sum(x) == 0.5]
    return cp.Problem(cp.Minimize(rng.normal(size=7) @ x), limits)


def sdp(rng):
    X, C = cp.Variable((3, 3), symmetric=True), rng.normal(size=(3, 3))
    return cp.Problem(cp.Minimize(cp.trace((C + C.T) @ X)), [X >> 0, cp.trace(X) == 1])


def entropy(rng):
    p = cp.Variable(4)
    limits = [cp.sum(p) == 2, rng.uniform(0.5, 1.5, 4) @ p <= 1.9]
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), limits)


def power(rng):
    x, z = cp.Variable(4), cp.Variable(2)
    limits = [cp.PowCone3D(x[:2], x[2:], z, [0.3, 0.6]), rng.uniform(0.5, 1.5, 4) @ x == 2]
    return cp.Problem(cp.Maximize(cp.sum(z) - cp.sum_squares(z) / 4), limits)


MODELS = [lp, qp, socp, sdp, entropy, power]


def build(model, seed=0):
    return model(np.random.default_rng(seed))


def answers(problem):
    duals = [d.value for c in problem.constraints for d in c.dual_variables]
    parts = [problem.value, *(v.value for v in problem.variables()), *duals]
    return np.concatenate([np.ravel(part) for part in parts])


def assert_matches_clarabel(problem, atol=1e-3, **options):
    """In value, variables and duals."""
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    expected, value = answers(problem), problem.value
    problem.solve(solver=OURS, **options)
    assert problem.status == cp.OPTIMAL
    np.testing.assert_allclose(problem.value, value, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(answers(problem), expected, atol=atol, rtol=atol)
